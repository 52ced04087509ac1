// How a request is put to a long-lived process, and how its answer is told from the test's output.

import { randomUUID } from "node:crypto";
import type { WarmStep } from "../../shared/jobs/job.ts";
import type { Conversation } from "./conversation.ts";
import { FrontendServer } from "./frontend-server.ts";

type HostAnswer = { code: number | null; error: string; rss: number };

/** The protocol of host.dart. The tag is new each time, so no test can print an answer. */
const dartHost: Conversation = {
  opening: {
    line: "",
    read: (stdout, stderr) =>
      stdout.includes("ready\n") ? { code: 0, stdout, stderr } : undefined,
  },
  ask(request) {
    const tag = randomUUID();
    return {
      line: `${JSON.stringify([tag, ...request])}\n`,
      read(stdout, stderr) {
        const at = stdout.endsWith("}\n") ? stdout.lastIndexOf(tag) : -1;
        // The streams travel apart, and a sanitizer's report must not come after the answer.
        if (at < 0 || !stderr.includes(`${tag}\n`)) return undefined;
        const { code, error, rss }: HostAnswer = JSON.parse(stdout.slice(at + tag.length));
        return {
          code: code ?? undefined,
          stdout: stdout.slice(0, at),
          stderr: stderr.replace(`${tag}\n`, "") + error,
          residentBytes: rss,
        };
      },
    };
  },
};

const batchCodes = new Map([
  ["PASS", 0],
  ["OK", 0],
  ["FAIL", 1],
  ["TIMEOUT", 1],
  ["PARSE_FAIL", 245],
  ["CRASH", 253],
]);

/** Dart's --batch protocol. An answer is a line on each stream. */
function batch(encode: (request: string[]) => string | undefined): Conversation {
  return {
    ask(request) {
      const line = encode(request);
      if (line === undefined) return undefined;
      return {
        line: `${line}\n`,
        read(stdout, stderr) {
          const verdicts = [...stdout.matchAll(/^>>> (?!BATCH)(.*)\n/gm)];
          const end = /^>>> EOF STDERR\n/m.exec(stderr);
          if (verdicts.length === 0 || !end) return undefined;
          // More than one verdict means that the test printed one too.
          const word =
            verdicts.length === 1 ? /^TEST (\w+)/.exec(verdicts[0]?.[1] ?? "")?.[1] : undefined;
          return {
            code: batchCodes.get(word ?? ""),
            stdout: stdout.replace(/^>>> .*\n/gm, ""),
            stderr: stderr.slice(0, end.index),
          };
        },
      };
    },
  };
}

export const protocols: Partial<Record<WarmStep["protocol"], () => Conversation>> = {
  dart_host: () => dartHost,
  batch: () =>
    batch((request) =>
      request.some((word) => word === "" || /\s/.test(word)) ? undefined : request.join(" "),
    ),
  batch_json: () => batch((request) => JSON.stringify(request)),
  frontend_server: () => new FrontendServer(),
};
