// How times and slowdowns read, in the terminal, on a forge and in the web app alike.

import { shortHash } from "../history/history.ts";
import { count } from "../text/text.ts";
import type { RunSlowdown, Slowdown, Times } from "./slowdown.ts";

/** A test's time, which is often too short for `duration`. */
export function testTime(ms: number): string {
  if (ms < 1000) return `${Math.round(ms)} ms`;
  return `${(ms / 1000).toFixed(ms < 100_000 ? 1 : 0)} s`;
}

/** Says what a result's time must be read with. Empty for a native, cold attempt of this run. */
export function describeManner(result: {
  cached: boolean;
  warm: boolean;
  emulator?: string;
}): string {
  const { cached, warm, emulator } = result;
  return [cached && "cached", warm && "warm", emulator && "emulated"].filter(Boolean).join(", ");
}

export function describeTimes({ beforeMs, afterMs }: Times): string {
  return `from ${testTime(beforeMs)} to ${testTime(afterMs)}`;
}

export function countSlowdowns(slowdowns: RunSlowdown[]): string {
  const doubtful = slowdowns.filter(({ confirmed }) => !confirmed).length;
  if (doubtful === slowdowns.length) return count(doubtful, "unconfirmed slowdown");
  return count(slowdowns.length, "slowdown") + (doubtful > 0 ? ` (${doubtful} unconfirmed)` : "");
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

/** The estimate is in whole seconds or minutes, and must not look more exact than that. */
export function describeTimeLeft(ms: number): string {
  const seconds = Math.ceil(ms / 1000);
  const parts = [
    [Math.floor(seconds / 3600), "h"],
    [Math.floor(seconds / 60) % 60, "min"],
    [seconds % 60, "s"],
  ].filter(([amount]) => amount !== 0);
  return `about ${parts.flat().join(" ")} left`;
}
