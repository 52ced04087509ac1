// A slowdown is a test that has become much slower. This module has the types that tell of one.

import type * as z from "zod";
import type { Blame } from "../history/history.ts";
import type { runSlowdown } from "./schemas.ts";

export type RunSlowdown = z.output<typeof runSlowdown>;

/** A slowdown that a recorded run found. History keeps it with its suspect commits. */
export interface Slowdown
  extends Omit<
    RunSlowdown,
    "id" | "base" | "suspects" | "needsBisection" | "needsAcceptance" | "isOlder"
  > {
  id: number;
  /** Absent for the main branch. */
  branch?: string;
  blame: Blame;
  /** The run that found it. */
  runId: number;
  /** What bisection found. */
  note?: string;
  /** The commit at which the test was quick again, or gone. */
  endedAt?: string;
}

export type Times = Pick<RunSlowdown, "beforeMs" | "afterMs">;

/** What reruns made of a case that took much longer than usual. */
export type Finding =
  /** The case was as quick as usual when it ran again, or its times prove nothing. */
  | { kind: "noise" }
  /** The base is about as slow on this worker. */
  | { kind: "alike"; beforeMs: number }
  /** `mayPass` says that the cause of the doubt may be gone by the next run. */
  | ({ kind: "slower"; worker: string; doubt?: string; mayPass?: boolean } & Times)
  /** So many cases were slower that only a sample was rerun, and most of that stayed slow. */
  | { kind: "likeSample" }
  /** The budget did not reach to the case. */
  | { kind: "unchecked" };

export interface CheckedSuspect {
  finding: Finding;
  /** The commit that the case was compared with. A try run's base may have no number in history. */
  base: { hash?: string; number?: number };
}

/** What a run found out about one configuration's times. */
export interface Timing {
  needsAcceptance: boolean;
  /** The cases that took much longer than usual, by name. */
  suspects: Map<string, CheckedSuspect>;
}

/** Reruns that confirm a slowdown beside its commit's parent have named the culprit already. */
export function needsBisection({
  blame,
  confirmed,
}: Pick<Slowdown, "blame" | "confirmed">): boolean {
  return !blame.pinned && !(confirmed && blame.size === 1);
}

/** Nobody has looked for the culprit yet, or said that the slowdown is intended. */
export function awaitsBisection(slowdown: Slowdown): boolean {
  return needsBisection(slowdown) && !slowdown.note && !slowdown.acceptance;
}

export function keepsRed({ needsAcceptance, acceptance }: RunSlowdown): boolean {
  return needsAcceptance && acceptance === undefined;
}
