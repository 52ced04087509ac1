// The revisions of the workers' protocol, and what the released ones lack.
// The revision goes up when a job gains something that an older worker would silently ignore.

import { UsageError } from "../errors/errors.ts";

export const currentRevision = 9;

/**
 * Revision 7 lacks the places `vmHome` and `programs`, and the protocol `frontend_server`. It takes
 * its tickets from Redis.
 */
export const afterRevision7 = 8;

/** An earlier worker ignores a configuration's options for QEMU, and takes no backtraces. */
export const afterRevision8 = 9;

/**
 * The next released revision after 1. A revision 1 worker sees no reads, runs only bare commands,
 * and knows nothing of a build but its command, inputs and outputs.
 */
export const afterRevision1 = 7;

/** An earlier worker's launcher misses some reads, so its results are never served again. */
export const firstCachedRevision = 8;

/** Revisions 2 to 6 were never released, so no job is adapted to them. */
export function requireRevision(revision: number): void {
  if (revision === 1 || (revision >= afterRevision1 && revision <= currentRevision)) return;
  const older = revision < currentRevision ? "this worker" : "the orchestrator";
  throw new UsageError(
    `The worker speaks revision ${revision} and the orchestrator ${currentRevision}; upgrade ${older}.`,
  );
}
