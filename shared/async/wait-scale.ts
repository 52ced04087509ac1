// FARM_WAIT_SCALE shortens or lengthens the waits after which one part of the farm gives up another.

import { UsageError } from "../errors/errors.ts";

/** Below this scale, the queues' own polling would be taken for silence. */
const minScale = 0.2;

/** Scales heartbeats, health checks and their limits. A test's own timeout is never scaled. */
export function scaledWait(ms: number): number {
  const given = process.env.FARM_WAIT_SCALE || "1";
  const scale = Number(given);
  if (scale >= minScale && scale <= 100) return Math.round(ms * scale);
  throw new UsageError(`FARM_WAIT_SCALE is a number from ${minScale} to 100, not "${given}".`);
}
