// Asks workers whether they still have the compilers, headers and libraries that a stored build read.

import type { Machine } from "../../../shared/configuration/platform.ts";
import { eligible, type Need } from "../../../shared/jobs/eligibility.ts";
import { firstCachedRevision } from "../../../shared/jobs/revisions.ts";
import { mostAsked } from "../../cache/decide-hit.ts";
import type { Scheduler } from "../../scheduling/scheduler.ts";
import type { BuildOutput } from "../../store/tables/build-table.ts";

/** Whether a worker that could do the build would find all as it was. */
export async function holdsOnAWorker(
  { reads, worker: builder, isByTryWorker }: BuildOutput,
  need: Need,
  { members }: Pick<Scheduler, "members">,
): Promise<boolean> {
  if (!reads) return false;
  // A worker that is kept to try runs answers only for what such workers made.
  const asked = eligible(members.values(), { ...need, isForTry: isByTryWorker })
    .filter(({ revision }) => revision >= firstCachedRevision)
    .sort((a, b) => Number(b.id === builder) - Number(a.id === builder))
    .slice(0, mostAsked);
  const machine = need.pool.split("-")[1] as Machine;
  const names = reads.map(({ name }) => name);
  // The first yes is enough, so a silent worker delays only a build that has to run anyway.
  return new Promise((resolve) => {
    const answers = asked.map(async (worker) => {
      const states = await worker.statesOf(machine, names, need.image);
      if (states && reads.every(({ state }, at) => states[at] === state)) resolve(true);
    });
    void Promise.all(answers).then(() => resolve(false));
  });
}
