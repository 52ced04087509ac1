// States are shown with a sign and a word, so that colour is never the only cue.

import type { ReactNode } from "react";
import type { Ground } from "../../../shared/history/ground.ts";
import type { RunState } from "../../../shared/runs/run.ts";

const signs = { good: "✓", bad: "✕", warn: "!", busy: "◌", plain: "–" };
export type Tone = keyof typeof signs;

export function Badge({ tone, children }: { tone: Tone; children: ReactNode }): ReactNode {
  return (
    <span className={`badge ${tone}`}>
      <span aria-hidden="true">{signs[tone]}</span> {children}
    </span>
  );
}

const runTones: Partial<Record<RunState, Tone>> = {
  green: "good",
  red: "bad",
  invalid: "warn",
  unfinished: "warn",
  cancelled: "plain",
};

export function RunBadge({ state }: { state: RunState }): ReactNode {
  return <Badge tone={runTones[state] ?? "busy"}>{state}</Badge>;
}

/** An inherited or flaky failure is still there, so it does not get a tick. */
export function GroundBadge({ ground: { kind } }: { ground: Ground }): ReactNode {
  return <Badge tone={kind === "inherited" || kind === "flaky" ? "plain" : "good"}>{kind}</Badge>;
}

export function Actual({ actual, flaky }: { actual: string; flaky?: boolean }): ReactNode {
  const tone = flaky
    ? "warn"
    : actual === "Pass"
      ? "good"
      : ["Skipped", "Deleted", "new", "none"].includes(actual)
        ? "plain"
        : "bad";
  return (
    <Badge tone={tone}>
      {actual}
      {flaky && ", flaky"}
    </Badge>
  );
}

export function Transition({
  before,
  after,
  isNew,
}: {
  before: string;
  after: string;
  isNew?: boolean;
}): ReactNode {
  if (before === after && !isNew) {
    return (
      <span className="transition">
        still <Actual actual={after} />
      </span>
    );
  }
  return (
    <span className="transition">
      <Actual actual={isNew ? "new" : before} />{" "}
      <span role="img" aria-label="to">
        →
      </span>{" "}
      <Actual actual={after} />
    </span>
  );
}
