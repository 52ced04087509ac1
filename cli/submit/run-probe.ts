// Runs cases only to read their logs. History never sees such a run.

import type { Checkout } from "../../runtime/submission/checkout.ts";
import { Sources } from "../../runtime/submission/sources.ts";
import type { Teardown } from "../../shared/async/teardown.ts";
import { FarmError, UsageError } from "../../shared/errors/errors.ts";
import { Git } from "../../shared/git/git.ts";
import { headOf, trackedFiles } from "../../shared/git/head.ts";
import type { Result, Selection } from "../../shared/runs/run.ts";
import { describeRunEnd } from "../../shared/views/describe-runs.ts";
import type { ExecutionOptions } from "../arguments/options.ts";
import { allResults } from "../farms/farm.ts";
import { statCacheOf } from "../farms/state-folder.ts";
import { openFarmWithWorkers, sandboxOf } from "../farms/with-workers.ts";

export async function runProbe(
  checkout: Checkout,
  selection: Selection,
  options: ExecutionOptions & { warm?: boolean },
  teardown: Teardown,
): Promise<Result[]> {
  const { root } = checkout;
  const sources = new Sources(checkout, selection, { vm: options.vm });
  const configurations = sources.scopes.map(({ configuration }) => configuration);
  const { runs, content } = await openFarmWithWorkers(checkout, configurations, options, teardown);
  const sandbox = sandboxOf(options);
  const inPlace = !options.farm && sandbox !== "docker" && !sources.needsSnapshot;
  const git = new Git(root);
  const head = await headOf(git).catch(() => undefined);
  const tracked = !inPlace && head ? await trackedFiles(git) : [];
  const stats = statCacheOf(root);
  const shared = await sources.share({ content, stats, inPlace, tracked, hasTimes: true });
  const { image, warm } = options;
  let run = await runs.submit({
    ...shared,
    kind: "probe",
    // A try run of this checkout has the same review, so the two share their builds.
    review: head?.branch ?? "local",
    sandbox,
    image,
    noCache: true,
    warm,
    reproduceFlags: [],
  });
  for await (const next of runs.watch(run.id, new AbortController().signal)) run = next;
  const note = run.note ?? `${describeRunEnd(run)}.`;
  if (run.state !== "green")
    throw run.state === "invalid" ? new UsageError(note) : new FarmError(note);
  return allResults(runs, { runId: run.id, changedOnly: false, logs: "all" });
}
