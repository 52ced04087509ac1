// Runs cases only to read their logs. History never sees such a run.

import { FarmError, UsageError } from "../../core/errors.ts";
import type { Result, Selection } from "../../core/run.ts";
import type { Teardown } from "../../core/teardown.ts";
import { Git } from "../../git/git.ts";
import { headOf, trackedFiles } from "../../git/head.ts";
import type { Checkout } from "../../submitting/checkout.ts";
import { Sources } from "../../submitting/sources.ts";
import { type PlaceOptions, reachFarm, sandboxOf } from "../farms/reach.ts";
import { statCacheOf } from "../farms/state-folder.ts";
import { collect } from "./follow.ts";

export async function runProbe(
  checkout: Checkout,
  selection: Selection,
  options: PlaceOptions & { warm?: boolean },
  teardown: Teardown,
): Promise<{ results: Result[]; sources: Sources }> {
  const { root } = checkout;
  const sources = new Sources(checkout, selection, { vm: options.vm });
  const configurations = sources.scopes.map(({ configuration }) => configuration);
  const { runs, content } = await reachFarm(checkout, configurations, options, teardown);
  const sandbox = sandboxOf(options);
  const inPlace = !options.farm && sandbox !== "docker" && !sources.needsSnapshot;
  const git = new Git(root);
  const head = await headOf(git).catch(() => undefined);
  const tracked = !inPlace && head ? await trackedFiles(git) : [];
  const shared = await sources.share({
    content,
    stats: statCacheOf(root),
    inPlace,
    tracked,
    hasTimes: true,
  });
  const { image, warm } = options;
  let run = await runs.submit({
    ...shared,
    kind: "probe",
    // As a try run of this checkout has it, so that the two share their builds.
    review: head?.branch ?? "local",
    sandbox,
    image,
    noCache: true,
    warm,
    reproduceFlags: [],
  });
  for await (const next of runs.watch(run.id, new AbortController().signal)) run = next;
  const note = run.note ?? `Run ${run.id} is ${run.state}.`;
  if (run.state !== "green")
    throw run.state === "invalid" ? new UsageError(note) : new FarmError(note);
  return {
    results: await collect(runs, { runId: run.id, changedOnly: false, logs: "all" }),
    sources,
  };
}
