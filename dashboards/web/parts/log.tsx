import Anser from "anser";
import type { ReactNode } from "react";
import { describeCounts } from "../../../shared/history/flake.ts";
import { describeGround } from "../../../shared/history/ground.ts";
import type { Result } from "../../../shared/runs/run.ts";
import { useApi } from "../data/api.ts";
import { Reproduce } from "./command.tsx";
import { Differences } from "./difference.tsx";
import { type ResultKey, TestDownloads } from "./downloads.tsx";
import { FileLink } from "./forge.tsx";
import { Loaded } from "./layout.tsx";
import { OwnersLine } from "./owners.tsx";

/** Colours become classes, and everything else stays text. */
export function Log({ text }: { text: string }): ReactNode {
  const pieces = Anser.ansiToJson(text, { use_classes: true, remove_empty: true });
  return (
    // biome-ignore lint/a11y/noNoninteractiveTabindex: a scrolling region must take the focus.
    <pre className="log" tabIndex={0}>
      {pieces.map((piece, at) => (
        <span key={at} className={classesOf(piece)}>
          {piece.content.replace(/[^\P{Cc}\n\t]|[\u202a-\u202e\u2066-\u2069]/gu, "")}
        </span>
      ))}
    </pre>
  );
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

export function ResultLog(props: ResultKey & { commit?: string }): ReactNode {
  const { runId, commit, ...which } = props;
  const state = useApi<Result & { path?: string }>(`/runs/${runId}/log`, which, false);
  const result = state.data;
  return (
    <Loaded state={state}>
      {result && (
        <>
          <p className="muted">
            Expectation {result.expectation}, outcome {result.outcome}, status {result.status};{" "}
            {result.timeMs} ms
            {result.worker && ` on ${result.worker}`}
            {result.emulator && `, emulated by ${result.emulator}`}
            {result.warm && ", warm"}
            {result.cached && ", cached"}
            {result.seen && `; attempts: ${describeCounts(result.seen)}`}
          </p>
          {(result.ground || result.note) && (
            <p>{result.ground ? describeGround(result.ground) : result.note}</p>
          )}
          {result.path && (
            <p>
              <span className="muted">File</span> <FileLink path={result.path} commit={commit} />
            </p>
          )}
          <OwnersLine owners={result.owners} />
          <Differences log={result.log} />
          <Log text={result.log} />
          {result.actual !== "Pass" && <Screenshot runId={runId} {...which} />}
          {(result.actual !== "Pass" || result.flaky) && <TestDownloads runId={runId} {...which} />}
          <Reproduce runId={runId} result={result} />
        </>
      )}
    </Loaded>
  );
}
