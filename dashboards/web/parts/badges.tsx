// States are shown with a sign and a word, so that colour is never the only cue.

import type { ReactNode } from "react";
import type { Ground } from "../../../shared/history/ground.ts";
import { formatTransition } from "../../../shared/history/history.ts";
import type { RunState } from "../../../shared/runs/run.ts";
import {
  nameActual,
  type ReasonContext,
  type ResultChange,
  reasonOf,
  transitionParts,
} from "../../../shared/views/describe-results.ts";
import { describeRunState } from "../../../shared/views/describe-runs.ts";
import "./badges.css";

const signs = { good: "✓", bad: "✕", warn: "!", busy: "◌", plain: "–" };
type Tone = keyof typeof signs;

type BadgeProps = { tone: Tone; title?: string; children: ReactNode };

export function Badge({ tone, title, children }: BadgeProps): ReactNode {
  return (
    <span className={`badge ${tone}`} title={title}>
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

/** `ending` is the kind of the run's ending. The run's `note` tells a lack of workers from other trouble. */
type RunProps = { state: RunState; ending?: string; note?: string };

export function RunBadge({ state, ending, note }: RunProps): ReactNode {
  const words = describeRunState({ state, ending: ending ? { kind: ending } : undefined, note });
  const tone = ending === "buildFailed" ? "bad" : (runTones[state] ?? "busy");
  return <Badge tone={tone}>{words}</Badge>;
}

/** The result's `before` and `after` tell a fix from the return of a known failure. */
type GroundProps = { ground: Ground } & ReasonContext;

/** A failure that is still there does not get a tick, unless a person agreed to it just now. */
export function GroundBadge({ ground, before, after }: GroundProps): ReactNode {
  const { label } = reasonOf(ground, { before, after });
  const remains = ["inherited", "flaky"].includes(ground.kind) || label === "known failure";
  return <Badge tone={remains ? "plain" : "good"}>{label}</Badge>;
}

/** A result may be spread into the props, so `actual` stands in for `after`. */
export function GroundWithEvidence(props: Partial<GroundProps> & { actual?: string }): ReactNode {
  const { ground, before, after = props.actual } = props;
  if (!ground) return <Badge tone="warn">unapproved</Badge>;
  return (
    <>
      <GroundBadge ground={ground} before={before} after={after} />{" "}
      <span className="muted">{reasonOf(ground, { before, after }).detail}</span>
    </>
  );
}

function toneOf(actual: string): Tone {
  if (actual === "Pass") return "good";
  return ["Skipped", "Deleted", "new", "none"].includes(actual) ? "plain" : "bad";
}

export function ActualBadge({ actual, flaky }: { actual: string; flaky?: boolean }): ReactNode {
  const name = nameActual(actual);
  const title = name === actual ? undefined : `${actual} in filters and status files`;
  return (
    <Badge tone={flaky ? "warn" : toneOf(actual)} title={title}>
      {name}
      {flaky && ", flaky"}
    </Badge>
  );
}

/** The outcomes' names follow the words, since filters and status files need those. */
export function Transition(change: ResultChange): ReactNode {
  const [past, present] = transitionParts(change);
  return (
    <span className="transition">
      {past && `${past}, `}
      <Badge tone={toneOf(change.after)}>{present}</Badge>{" "}
      <code className="muted">{formatTransition({ isNew: false, ...change })}</code>
    </span>
  );
}

/** Two results of which neither need be the earlier, as in two configurations. */
export function Sides({ from, to }: { from: string; to: string }): ReactNode {
  return (
    <span className="transition">
      <ActualBadge actual={from || "none"} />{" "}
      <span role="img" aria-label="to">
        →
      </span>{" "}
      <ActualBadge actual={to || "none"} />
    </span>
  );
}
