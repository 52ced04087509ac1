// How workers read, in the terminal and in the web app alike.

import { shortHash } from "../history/history.ts";
import {
  type Activity,
  type Drain,
  isDrained,
  type ListedWorker,
  type LostWorker,
  mostLostListed,
} from "../jobs/fleet.ts";
import type { WorkerInfo } from "../jobs/job.ts";
import type { Purpose } from "../runs/run.ts";
import { count } from "../text/text.ts";
import { timestamp } from "./describe.ts";

export type WorkerState = "idle" | "working" | "draining" | "drained" | "set aside" | "in trouble";

export function stateOf(worker: ListedWorker): WorkerState {
  const isBusy = (worker.load ?? 0) > 0;
  if (isDrained(worker)) return isBusy ? "draining" : "drained";
  if (worker.setAside) return "set aside";
  if (worker.trouble) return "in trouble";
  return isBusy ? "working" : "idle";
}

export function describeDrain({ by, at }: Drain): string {
  return `drained by ${by} at ${timestamp(at)}`;
}

/** Says why the worker gets no jobs. The text is empty if it does get them. */
export function whyNoJobs({ drain, setAside, trouble }: ListedWorker): string {
  return [drain ? describeDrain(drain) : setAside, trouble].filter(Boolean).join("; ");
}

export function describeLoss({ cause, drain }: LostWorker): string {
  return drain ? `${cause}; ${describeDrain(drain)}` : cause;
}

export function describePools({ pools }: Pick<WorkerInfo, "pools">): string {
  return pools.map(({ name, emulated }) => (emulated ? `${name} (QEMU)` : name)).join(", ");
}

export function describeListing(days: number, listed: number): string {
  const cut =
    listed < mostLostListed ? "" : ` Of the others, only the latest ${mostLostListed} are kept.`;
  return `A lost worker stays listed for ${count(days, "day")}, or for as long as it is drained.${cut}`;
}

const purposes: Record<string, string> = {
  base: "a check on the base commit",
  flakiness: "a check for flakiness before the work",
  cause: "a check on an earlier commit",
  baseRules: "a check by the base commit's rules",
  bisection: "a bisection step",
  flakeBisection: "a flake's bisection step",
  timing: "timing beside the base commit",
  hunt: "looking for flakes while idle",
} satisfies Record<Purpose, string>;

/** The run that a person would look at. A hunt is in no list of runs. */
export function runBehind({ runId, parent, purpose }: Activity): number | undefined {
  return purpose === "hunt" ? undefined : (parent ?? runId);
}

/** Goes after the run's number, as in "12 tests, trying pull/7". */
export function describeActivity({ kind, tasks, purpose = "", review, commit }: Activity): string {
  const work = count(tasks, { build: "build", tests: "test", reruns: "rerun" }[kind]);
  const subject =
    purposes[purpose] ?? (review ? `trying ${review}` : commit && `at ${shortHash(commit)}`);
  return subject ? `${work}, ${subject}` : work;
}
