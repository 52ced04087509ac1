// Takes statuses and flakes from elsewhere as they are: nothing imported needs approval.

import { groupBy } from "../../core/groups.ts";
import type { HistoryRequest } from "../../proto/calls.ts";
import type { Records } from "../records.ts";
import { baselineOf } from "./baseline.ts";

const noCommit = "0".repeat(40);

export function importHistory(
  records: Records,
  { statuses, flakes }: HistoryRequest<"importHistory">,
): void {
  const { store, commits, recorder } = records;
  store.write(() => {
    const oldestFirst = statuses.toSorted((a, b) => a.commitTime - b.commitTime);
    for (const rows of groupBy(
      oldestFirst,
      (row) => `${row.commit} ${row.configuration}`,
    ).values()) {
      const [{ configuration, commit: given, commitTime: time }] = rows as [(typeof rows)[number]];
      const hash = given || commits.tip()?.hash || noCommit;
      const stranger = {
        hash,
        time,
        subject: "(imported results)",
        author: "",
        marks: [],
        undoes: [],
      };
      const commit = commits.find(hash)?.number ?? commits.add(stranger, true);
      const baseline = baselineOf(store, configuration, commit);
      const results = [...groupBy(rows, ({ name }) => name).values()]
        .flatMap((same) => same.slice(0, 1))
        .map((row) => {
          const status = baseline.get(row.name)?.status ?? row.actual;
          return {
            ...row,
            status,
            changed: status !== row.actual,
            flaky: false,
            cluster: "",
            message: "",
          };
        });
      recorder.record({
        configuration,
        commit,
        baseline,
        results,
        wholeSuites: [],
        logOf: () => "",
        excuse: "Imported.",
      });
    }
    for (const flake of flakes) records.flakes.put(flake);
  });
}
