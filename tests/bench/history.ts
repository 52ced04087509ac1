// History at Dart's size: 25,000 tests in 476 configurations.

import fs from "node:fs";
import { join } from "node:path";
import { resultTree } from "../../orchestrator/history/views/tree.ts";
import { historyService } from "../../orchestrator/services/history-service.ts";
import { Store } from "../../orchestrator/store/store.ts";
import { temporaryFolder } from "../../scripts/lib/files.ts";
import { farmCaller } from "../../shared/access/roles.ts";
import type { Simulation } from "../model/simulated-run.ts";
import { type Bench, medianSeconds, report } from "./measuring/measure.ts";
import { hashOf, recordSynthetic } from "./synthetic.ts";

const configurations = Array.from({ length: 476 }, (_, at) => `vm-configuration-${at}`);

/** One test in a hundred fails everywhere, one in 200 more differs by configuration, and each commit breaks 20. */
function resultAt(commit: number, configuration: number): Simulation["attempt"] {
  return (_, test) => {
    const fails =
      test % 100 === 0 || (test + configuration) % 200 === 1 || test % 1250 < commit - 1;
    const timeMs = 100 + ((test * 37 + commit) % 3000);
    return { actual: fails ? "RuntimeError" : "Pass", log: "", timeMs };
  };
}

export const history: Bench = async ({ teardown }) => {
  const folder = temporaryFolder(teardown);
  const store = teardown.use(new Store(folder, true));
  const api = historyService(store, farmCaller, () => {});
  const record = (at: number, commit: number, resultsOf = commit): Promise<unknown> =>
    recordSynthetic(store, commit, {
      configuration: configurations[at] ?? "",
      attempt: resultAt(resultsOf, at),
    });
  for (const at of configurations.keys()) await record(at, 1);
  for (let commit = 2; commit <= 60; commit++) await record(0, commit);
  const [statuses, changes] = ["statuses", "transitions"].map((table) =>
    store.db.prepare(`SELECT count(*) FROM ${table}`).pluck().get(),
  );
  store.db.pragma("wal_checkpoint(TRUNCATE)");
  report(
    `database of ${statuses} statuses and ${changes} transitions`,
    `${(fs.statSync(join(folder, "farm.db")).size / 1e6).toFixed(0)} MB`,
  );
  const timed = async (label: string, work: () => unknown): Promise<void> =>
    report(label, `${(1000 * (await medianSeconds(5, work))).toFixed(0)} ms`);
  await timed("a prefix query, 1,000 rows", () =>
    api.listStatuses({ filters: ["suite3/folder_17"] }),
  );
  await timed("the same in one configuration", () =>
    api.listStatuses({ filters: ["suite3/", "configuration:vm-configuration-475"] }),
  );
  await timed("only failures", () => api.listStatuses({ filters: ["suite3/", "outcome:failing"] }));
  await timed("the first page of changes", () => api.listChanges({}));
  await timed("the first page of unapproved ones", () => api.listChanges({ state: "unapproved" }));
  for (const folder of ["", "suite3/", "suite3/folder_17/"])
    await timed(`the tree at "${folder}"`, () => resultTree(store, { folder, limit: 100 }));
  await timed("comparing two commits", () => api.compare({ from: hashOf(1), to: hashOf(60) }));
  await timed("comparing two configurations", () =>
    api.compare({ from: "vm-configuration-0", to: "vm-configuration-475" }),
  );
  let commit = 60;
  await timed("recording an unchanged run", () => record(200, ++commit, 1));
};
