// Takes statuses and flakes from elsewhere as they are: importing them is a person's approval.

import type { HistoryRequest } from "../../../shared/api/calls.ts";
import { groupBy } from "../../../shared/collections/groups.ts";
import { approvedBy } from "../../../shared/history/ground.ts";
import { buildName } from "../../../shared/runs/broken-build.ts";
import type { Tables } from "../../store/store.ts";
import { type BaselineTables, baselineOf } from "./baseline.ts";
import { type Recordable, type RecorderTables, recordStatuses } from "./recorder.ts";

const noCommit = "0".repeat(40);
/** Imported results say no more of their commit than its hash and time. */
const placeholder = { subject: "(imported results)", author: "", marks: [], undoes: [] };

export function importHistory(
  tables: RecorderTables & BaselineTables & Tables<"commits" | "flakes">,
  who: string,
  { statuses, flakes }: HistoryRequest<"importHistory">,
): void {
  const { commits } = tables;
  const ground = approvedBy({ evidence: `${who} imported it` });
  tables.write(() => {
    // Only building can say whether a commit builds.
    const oldestFirst = statuses
      .filter(({ name }) => name !== buildName)
      .sort((a, b) => a.commitTime - b.commitTime);
    const groups = groupBy(oldestFirst, (row) => `${row.commit} ${row.configuration}`);
    for (const rows of groups.values()) {
      const [{ configuration, commit: given, commitTime: time }] = rows as [(typeof rows)[number]];
      const hash = given || commits.tip()?.hash || noCommit;
      const commit =
        commits.find(hash)?.number ?? commits.add({ ...placeholder, hash, time }, { imported: 1 });
      const baseline = baselineOf(tables, configuration, commit);
      const cases = [...groupBy(rows, ({ name }) => name).values()]
        .flatMap((same) => same.slice(0, 1))
        .map((row): Recordable => {
          const known = baseline.get(row.name);
          const status = known?.status ?? row.actual;
          return {
            result: { ...row, flaky: false, cluster: "", message: "" },
            verdict: { status, changed: status !== row.actual, ground, record: row.actual },
            known,
            statusWords: [],
          };
        });
      recordStatuses(tables, { configuration, commit, cases, wholeSuites: [], logOf: () => "" });
    }
    for (const flake of flakes) if (flake.name !== buildName) tables.flakes.put(flake);
  });
}
