import Anser from "anser";
import { type ReactNode, useEffect, useRef } from "react";
import { describeCounts } from "../../../shared/history/flake.ts";
import { buildName } from "../../../shared/runs/broken-build.ts";
import type { Result } from "../../../shared/runs/run.ts";
import { testTime } from "../../../shared/timing/words.ts";
import { changeOf, describeReason } from "../../../shared/views/describe-results.ts";
import { describeExpectation, type Source } from "../../../shared/views/run-reasons.ts";
import { useApi } from "../data/api.ts";
import { ActualBadge, Transition } from "./badges.tsx";
import { Reproduce } from "./command.tsx";
import { Differences } from "./difference.tsx";
import { type ResultKey, TestDownloads } from "./downloads.tsx";
import { FileLink } from "./forge.tsx";
import { Loaded } from "./layout.tsx";
import { OwnersLine } from "./owners.tsx";

/** Colours become classes, and everything else stays text. A long log opens at the text `focus`. */
export function Log({ text, focus }: { text: string; focus?: string }): ReactNode {
  const frame = useRef<HTMLPreElement>(null);
  useEffect(() => {
    if (frame.current && focus) scrollToText(frame.current, focus);
  }, [focus]);
  const pieces = Anser.ansiToJson(text, { use_classes: true, remove_empty: true });
  return (
    // biome-ignore lint/a11y/noNoninteractiveTabindex: a scrolling region must take the focus.
    <pre ref={frame} className="log" tabIndex={0}>
      {pieces.map((piece, at) => (
        <span key={at} className={classesOf(piece)}>
          {piece.content.replace(/[^\P{Cc}\n\t]|[\u202a-\u202e\u2066-\u2069]/gu, "")}
        </span>
      ))}
    </pre>
  );
}

/** A crash's message is not in its log, but tells of the backtrace. A timeout's tells of the end. */
function scrollToText(frame: HTMLElement, text: string): void {
  let offset = frame.textContent.indexOf(text);
  if (offset < 0) offset = frame.textContent.lastIndexOf("\n--- backtrace");
  if (offset < 0) offset = frame.textContent.trimEnd().length - 1;
  if (offset < 0) return;
  for (const { firstChild: piece, textContent } of frame.children) {
    if (piece && offset < textContent.length) {
      const range = new Range();
      range.setStart(piece, offset);
      range.setEnd(piece, offset + 1);
      const top = range.getBoundingClientRect().top - frame.getBoundingClientRect().top;
      frame.scrollTop += top - frame.clientHeight / 2;
      return;
    }
    offset -= textContent.length;
  }
}

function classesOf({ fg, decorations }: Anser.AnserJsonEntry): string | undefined {
  const classes = [fg?.replace("bright-", ""), decorations.includes("bold") && "ansi-bold"];
  return classes.filter(Boolean).join(" ") || undefined;
}

function Screenshot({ runId, ...which }: ResultKey): ReactNode {
  const png = useApi<{ png: string }>(`/runs/${runId}/screenshot`, which, false).data?.png;
  const src = `data:image/png;base64,${png}`;
  return png && <img className="screenshot" src={src} alt="The page as it failed" />;
}

export function ResultLog(props: ResultKey & { source?: Source }): ReactNode {
  const { runId, source, ...which } = props;
  const state = useApi<Result & { path?: string }>(`/runs/${runId}/log`, which, false);
  const result = state.data;
  return (
    <Loaded state={state}>
      {result && (
        <>
          {result.realMessage && <code className="message">{result.realMessage}</code>}
          {result.name !== buildName && <Facts result={result} />}
          <Differences log={result.log} />
          <Log text={result.log} focus={result.realMessage} />
          <Reproduce runId={runId} result={result} />
          {result.path && (
            <p>
              <span className="muted">File</span>{" "}
              <FileLink path={result.path} commit={source?.commit} />
              {Boolean(source?.uncommitted) && (
                <span className="muted">
                  {" "}
                  (the run had uncommitted edits, which a link does not show)
                </span>
              )}
            </p>
          )}
          <OwnersLine owners={result.owners} />
          {result.actual !== "Pass" && <Screenshot runId={runId} {...which} />}
          {(result.actual !== "Pass" || result.flaky) && <TestDownloads runId={runId} {...which} />}
        </>
      )}
    </Loaded>
  );
}

function Facts({ result }: { result: Result }): ReactNode {
  const { expectation, outcome, ground, note, worker } = result;
  const facts = [
    expectation !== "Pass" && describeExpectation(expectation, outcome),
    worker && `took ${testTime(result.timeMs)} on ${worker}`,
    result.emulator && `emulated by ${result.emulator}`,
    result.warm && "in a shared process",
    result.cached && "reused from an earlier run",
    result.seen && `attempts: ${describeCounts(result.seen)}`,
  ];
  return (
    <>
      <p>
        {result.changed ? <Transition {...changeOf(result)} /> : <ActualBadge {...result} />}{" "}
        <span className="muted">{facts.filter(Boolean).join("; ")}</span>
      </p>
      {(ground || note) && <p>{ground ? describeReason(ground, changeOf(result)) : note}</p>}
    </>
  );
}

/** React calls an unchanging `ref` once for each element, so a refresh does not scroll again. */
export function scrollIntoView(element: HTMLElement | null): void {
  element?.scrollIntoView({ block: "nearest" });
}
