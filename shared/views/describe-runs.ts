// A run's state and kind, in words for people.

import type { Run, RunState } from "../runs/run.ts";
import { duration } from "./describe.ts";

const endings = new Map([
  ["buildFailed", "build failed"],
  ["inputsMissing", "files or tools missing"],
  ["nothingSelected", "no tests selected"],
  ["overLimit", "limit exceeded"],
  ["conflict", "merge conflict"],
]);

/** A run that the farm's own trouble ended has no ending, so only its note tells what happened. */
const causes: [RegExp, string][] = [
  [/^No worker|idle workers take none|^Worker \S+ has left/, "no worker"],
  [/^No test ran/, "no test ran"],
  [/^The process that ran it was killed/, "interrupted"],
];

export interface RunStateFacts {
  state: RunState;
  ending?: { kind: string };
  note?: string;
}

/** A few words, as in "green", "build failed" or "no worker". */
export function describeRunState({ state, ending, note = "" }: RunStateFacts): string {
  const ended = ending && endings.get(ending.kind);
  if (ended) return ended;
  if (state !== "unfinished") return state;
  return causes.find(([pattern]) => pattern.test(note))?.[1] ?? "could not finish";
}

/** Follows a run's name, as in "is red" or "has no verdict (no worker)". */
export function runEndOf(run: RunStateFacts): string {
  const { state, ending } = run;
  if (ending?.kind === "buildFailed") return "has a failed build";
  const words = describeRunState(run);
  if (words === state) return `is ${state}`;
  if (words === "could not finish") return words;
  return `${state === "red" ? "is red" : "has no verdict"} (${words})`;
}

export function describeRunEnd(run: RunStateFacts & { id: number }): string {
  return `Run ${run.id} ${runEndOf(run)}`;
}

const purposes = new Map([
  ["base", "check on the base commit"],
  ["flakiness", "flakiness check"],
  ["cause", "check for a shared cause"],
  ["baseRules", "check by the base's rules"],
  ["bisection", "bisection step"],
  ["flakeBisection", "bisection step for a flake"],
  ["timing", "timing check"],
  ["hunt", "search for flakes"],
]);

/** As in "try", "recorded" or "bisection step". */
export function describeRunKind({ kind, purpose = "" }: Pick<Run, "kind" | "purpose">): string {
  return kind === "probe" ? (purposes.get(purpose) ?? "check for a command") : kind;
}

/** As in "took 2.1 s", or "going for 40 s". */
export function describeRunTime({ createdAt, finishedAt }: Run, now: number): string {
  const time = duration(Math.max(0, (finishedAt ?? now) - createdAt));
  return `${finishedAt ? "took" : "going for"} ${time}`;
}
