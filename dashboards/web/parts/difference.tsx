// The diffs of expected and printed output that a failure's log has.

import type { ReactNode } from "react";

/** The pattern matches diffs as runtime/reports/exit/difference.ts writes them. */
const diffs = /^(std(?:out|err) .*)\n(- .*\n\+ std(?:out|err)\n(?:[-+ @\\[].*\n)+)/gm;
const tones: Record<string, string> = { "-": "removed", "+": "added", "@": "muted" };

export function Differences({ log }: { log: string }): ReactNode {
  return [...log.matchAll(diffs)].slice(0, 4).map(([, summary, lines = ""], index) => (
    <figure key={index} className="diff">
      <figcaption>{summary}</figcaption>
      <pre>
        {lines
          .trimEnd()
          .split("\n")
          .map((line, at) => (
            <div key={at} className={tones[line.charAt(0)]}>
              {line.replace(/[\u202a-\u202e\u2066-\u2069]/g, "")}
            </div>
          ))}
      </pre>
    </figure>
  ));
}
