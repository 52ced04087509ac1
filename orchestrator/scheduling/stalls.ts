// Says why work cannot move, and ends it when that lasts.

import { heartbeatMs } from "../../shared/api/ports.ts";
import { scaledWait } from "../../shared/async/wait-scale.ts";
import { FarmError } from "../../shared/errors/errors.ts";
import { noWorkerFor } from "../../shared/jobs/eligibility.ts";
import { afterRevision7 } from "../../shared/jobs/revisions.ts";
import { someOf } from "../../shared/text/text.ts";
import type { Member } from "./member.ts";
import type { Progress } from "./workload.ts";

export const sweepMs = scaledWait(heartbeatMs);
const maxStalledSweeps = 60_000 / heartbeatMs;
/** An idle worker asks for a job twice a second. */
const maxUnclaimedSweeps = 5;

/** The scheduler calls this once for each workload in each sweep. */
export function checkStall(
  progress: Progress,
  members: Member[],
  queueTrouble: string | undefined,
): void {
  const { work, eligible, queued, leased } = progress;
  // Work that is kept to one worker has no other to wait for.
  if (work.worker !== undefined && eligible.length === 0) {
    progress.reject(new FarmError(`Worker ${work.worker} has left, or cannot take the job.`));
    return;
  }
  const isIgnored = queued.size > 0 && eligible.every(({ idleSweeps }) => idleSweeps > 0);
  progress.unclaimedSweeps = isIgnored ? progress.unclaimedSweeps + 1 : 0;
  // A drained worker finishes the jobs that it holds, however long they take.
  const unserved = () => (leased.size === 0 ? noWorkerFor(work, members) : undefined);
  const reason =
    eligible.length === 0
      ? unserved()
      : (queueTrouble ??
        (leased.size === 0 ? whyNoWorkerTakesJobs(eligible) : undefined) ??
        whyIgnored(progress));
  if (reason || progress.stalledSweeps > 0) work.stalled(reason && `${reason}; waiting.`);
  progress.stalledSweeps = reason ? progress.stalledSweeps + 1 : 0;
  if (progress.stalledSweeps > maxStalledSweeps)
    progress.reject(new FarmError(`${reason}, and a minute's wait did not change that.`));
}

/** Returns a sentence only if there are workers, and each says that it can take no job. */
export function whyNoWorkerTakesJobs(members: Member[]): string | undefined {
  const [first] = members;
  if (!first || members.some(({ trouble }) => !trouble)) return undefined;
  return `No worker can take jobs; on ${first.id}: ${first.trouble}`;
}

/** Catches trouble that a worker does not report itself, as an older worker cannot. */
function whyIgnored({ eligible, unclaimedSweeps }: Progress): string | undefined {
  if (unclaimedSweeps < maxUnclaimedSweeps) return undefined;
  const names = someOf(eligible.map(({ id }) => id));
  const usesRedis = eligible.some(({ revision }) => revision < afterRevision7);
  const hint = usesRedis ? ", whose --redis must be the orchestrator's" : "";
  return `Jobs are queued, and the idle workers take none; see the log of ${names}${hint}`;
}
