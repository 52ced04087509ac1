// Lists statuses, now or at a commit, in the order of test and then configuration.

import type { Caller } from "../../../shared/access/roles.ts";
import type { HistoryAnswers, HistoryRequest } from "../../../shared/api/calls.ts";
import { memoised } from "../../../shared/collections/groups.ts";
import type { CaseStatus } from "../../../shared/history/history.ts";
import { buildName, isBrokenBuild } from "../../../shared/runs/broken-build.ts";
import type { Tables } from "../../store/store.ts";
import { statusAt } from "../branches/baseline.ts";
import { commitAt, type Filter, type FilterTables, parseFilter, readCursor } from "./filters.ts";

export type StatusViewTables = FilterTables & Tables<"statuses" | "transitions">;

export function listStatuses(
  tables: StatusViewTables,
  request: HistoryRequest<"listStatuses">,
  caller?: Caller,
): HistoryAnswers["listStatuses"] {
  const { flaky, differs, limit = 1000 } = request;
  const filter = parseFilter(tables, request.filters, { caller });
  const at = request.at === undefined ? undefined : commitAt(tables, filter, request.at);
  const statusesOf = statusReader(tables, filter, at);
  const [afterName, afterConfiguration] = readCursor(request.cursor, ["", ""]);
  const onlyFailing = differs || (filter.outcomes.length > 0 && !filter.outcomes.includes("Pass"));
  const failing = !onlyFailing ? undefined : at === undefined ? "now" : "ever";
  const search = { from: afterName, prefixes: filter.tests, failing, flaky } as const;
  const statuses: CaseStatus[] = [];
  for (const [id, name] of tables.statuses.searchTests(search)) {
    if (filter.isOwned?.(name) === false) continue;
    const ofTest = statusesOf(id, name, !differs && onlyFailing).filter(
      ({ actual }) => name !== buildName || isBrokenBuild(name, actual),
    );
    if (differs && new Set(ofTest.map(({ actual }) => actual)).size < 2) continue;
    for (const status of ofTest) {
      if (name === afterName && status.configuration <= afterConfiguration) continue;
      const wanted =
        filter.outcomes.length > 0
          ? filter.outcomes.includes(status.actual)
          : status.actual !== "Deleted";
      if (!wanted || (flaky && !status.flaky)) continue;
      const last = statuses.at(-1);
      if (last && statuses.length === limit)
        return { statuses, cursor: JSON.stringify([last.name, last.configuration]) };
      statuses.push(status);
    }
  }
  return { statuses };
}

/** Gives a function for one test's statuses, by configuration. `failingOnly` may leave out the passing ones. */
export function statusReader(
  { configurations, statuses, transitions, commits, flakes }: StatusViewTables,
  filter: Pick<Filter, "configurations" | "branch">,
  at?: number,
): (test: number, name: string, failingOnly?: boolean) => CaseStatus[] {
  const chosen = configurations.matching(filter.configurations, filter.branch);
  const names = new Map(chosen.map(({ id, name }) => [id, name]));
  const ids = JSON.stringify([...names.keys()]);
  const laterChanges = memoised((id: number) => transitions.after(id, at ?? 0));
  const commitNumbered = memoised((number: number) => commits.at(number));
  return (test, name, failingOnly) => {
    const rows =
      failingOnly && at === undefined ? statuses.notPassing(test) : statuses.ofTest(test, ids);
    const flakyIn = flakes.configurationsOf(name);
    const found: CaseStatus[] = [];
    for (const row of rows) {
      const configuration = names.get(row.configuration);
      const actual =
        at === undefined
          ? row.actual
          : statusAt(at, row, laterChanges(row.configuration).get(test)).status;
      if (configuration === undefined || actual === undefined) continue;
      const commit = commitNumbered(Math.min(row.seen, at ?? row.seen));
      found.push({
        name,
        configuration,
        actual,
        // Only the actual of an earlier status is kept.
        outcome: actual === row.actual ? row.outcome : actual,
        expectation: row.expectation,
        commit: commit?.hash ?? "",
        commitTime: commit?.time ?? 0,
        timeMs: row.timeMs,
        flaky: flakyIn.includes(configuration),
      });
    }
    return found.sort((a, b) => (a.configuration < b.configuration ? -1 : 1));
  };
}
