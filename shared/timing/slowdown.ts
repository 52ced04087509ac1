// A slowdown is a test that has become much slower. This module has its types, and its words for people.

import type * as z from "zod";
import { type Blame, shortHash } from "../history/history.ts";
import type { runSlowdown } from "./schemas.ts";

export type RunSlowdown = z.output<typeof runSlowdown>;

/** A slowdown that a recorded run found. History keeps it with its suspect commits. */
export interface Slowdown
  extends Omit<RunSlowdown, "id" | "base" | "suspects" | "needsAcceptance" | "isOlder"> {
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

type Times = Pick<RunSlowdown, "beforeMs" | "afterMs">;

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

export function keepsRed({ needsAcceptance, acceptance }: RunSlowdown): boolean {
  return needsAcceptance && acceptance === undefined;
}

/** A test's time, which is often too short for `duration`. */
export function testTime(ms: number): string {
  if (ms < 1000) return `${Math.round(ms)} ms`;
  return `${(ms / 1000).toFixed(ms < 100_000 ? 1 : 0)} s`;
}

export function describeTimes({ beforeMs, afterMs }: Times): string {
  return `from ${testTime(beforeMs)} to ${testTime(afterMs)}`;
}

/** Says how far the times can be trusted. */
export function describeProof({ base, worker, doubt }: RunSlowdown): string {
  if (doubt) return `unconfirmed: ${doubt}`;
  return `confirmed by reruns beside ${base ? shortHash(base) : "its base"} on ${worker}`;
}

export function describeSlowdownState({ endedAt, acceptance, confirmed }: Slowdown): string {
  if (endedAt) return `ended at ${shortHash(endedAt)}`;
  if (acceptance) return `accepted by ${acceptance}`;
  return confirmed ? "still slow" : "unconfirmed";
}
