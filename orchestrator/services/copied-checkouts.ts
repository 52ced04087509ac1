// Points a run that used a checkout in place at a copy of its files, which later edits cannot reach.

import { isAbsolute } from "node:path";
import type { CopiedCheckout } from "../../shared/api/repro.ts";
import type { Submission } from "../../shared/runs/run.ts";
import type { Tables } from "../store/store.ts";

export type CheckoutCopy = CopiedCheckout & Pick<Submission, "source" | "targets">;

/** Gives the run's submission, if the run used a checkout in place that has not been copied. */
export function uncopiedSubmission(
  { runs, setups }: Tables<"runs" | "setups">,
  runId: number,
): Submission | undefined {
  const isInPlace = setups.of(runId).some(({ shard }) => shard && isAbsolute(shard.root));
  return isInPlace ? runs.findSubmission(runId) : undefined;
}

export function adoptCopy(
  tables: Tables<"setups">,
  runId: number,
  { source, targets, ...copied }: CheckoutCopy,
): void {
  tables.write(() => {
    for (const { shard, ...setup } of tables.setups.of(runId)) {
      if (!shard) continue;
      const { vm = shard.vm } =
        targets.find(({ configuration }) => configuration === setup.configuration) ?? {};
      tables.setups.put(runId, { ...setup, copied, shard: { ...shard, root: source, vm } });
    }
  });
}
