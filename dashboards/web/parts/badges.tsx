// States are shown with a sign and a word, so that colour is never the only cue.

import type { ReactNode } from "react";
import type { Ground } from "../../../shared/history/ground.ts";
import type { RunState } from "../../../shared/runs/run.ts";

const signs = { good: "✓", bad: "✕", warn: "!", busy: "◌", plain: "–" };
type Tone = keyof typeof signs;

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

/** `ending` is the kind of the run's ending, if it has one. */
export function RunBadge({ state, ending }: { state: RunState; ending?: string }): ReactNode {
  if (ending === "buildFailed") return <Badge tone="bad">build failed</Badge>;
  return <Badge tone={runTones[state] ?? "busy"}>{state}</Badge>;
}

/** An inherited or flaky failure is still there, so it does not get a tick. */
export function GroundBadge({ ground: { kind } }: { ground: Ground }): ReactNode {
  return <Badge tone={kind === "inherited" || kind === "flaky" ? "plain" : "good"}>{kind}</Badge>;
}

export function GroundWithEvidence({ ground }: { ground?: Ground }): ReactNode {
  if (!ground) return <Badge tone="warn">unapproved</Badge>;
  return (
    <>
      <GroundBadge ground={ground} /> <span className="muted">{ground.evidence}</span>
    </>
  );
}

function toneOf(actual: string): Tone {
  if (actual === "Pass") return "good";
  return ["Skipped", "Deleted", "new", "none"].includes(actual) ? "plain" : "bad";
}

export function ActualBadge({ actual, flaky }: { actual: string; flaky?: boolean }): ReactNode {
  return (
    <Badge tone={flaky ? "warn" : toneOf(actual)}>
      {actual}
      {flaky && ", flaky"}
    </Badge>
  );
}

type TransitionProps = { before: string; after: string; isNew?: boolean };

export function Transition({ before, after, isNew }: TransitionProps): ReactNode {
  if (before === after && !isNew) {
    return (
      <span className="transition">
        still <ActualBadge actual={after} />
      </span>
    );
  }
  return (
    <span className="transition">
      <ActualBadge actual={isNew ? "new" : before} />{" "}
      <span role="img" aria-label="to">
        →
      </span>{" "}
      <ActualBadge actual={after} />
    </span>
  );
}
