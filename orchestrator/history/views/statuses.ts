// Lists statuses, now or at a commit, in the order of test and then configuration.

import type { HistoryAnswers, HistoryRequest } from "../../../shared/api/calls.ts";
import type { CaseStatus } from "../../../shared/history/history.ts";
import type { Tables } from "../../store/store.ts";
import type { LaterChange } from "../../store/tables/transition-table.ts";
import { statusAt } from "../main-line/baseline.ts";
import { type Filter, type FilterTables, parseFilter, readCursor } from "./filters.ts";

export type StatusViewTables = FilterTables & Tables<"statuses" | "transitions" | "commits">;

export function listStatuses(
  tables: StatusViewTables,
  request: HistoryRequest<"listStatuses">,
): HistoryAnswers["listStatuses"] {
  const { flaky, differs, limit = 1000 } = request;
  const filter = parseFilter(tables, request.filters);
  const at =
    request.at === undefined
      ? undefined
      : tables.commits.resolve(request.at, tables.commits.tip(filter.branch)?.number);
  const reader = new StatusReader(tables, filter, at);
  const [afterName, afterConfiguration] = readCursor(request.cursor, ["", ""]);
  const onlyFailing = differs || (filter.outcomes.length > 0 && !filter.outcomes.includes("Pass"));
  const failing = !onlyFailing ? undefined : at === undefined ? "now" : "ever";
  const tests = tables.statuses.searchTests({
    from: afterName,
    prefixes: filter.tests,
    failing,
    flaky,
  });
  const statuses: CaseStatus[] = [];
  for (const [id, name] of tests) {
    const own = reader.of(id, name, !differs && onlyFailing);
    if (differs && new Set(own.map(({ actual }) => actual)).size < 2) continue;
    for (const status of own) {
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

export class StatusReader {
  private readonly names: Map<number, string>;
  private readonly ids: string;
  private readonly later = new Map<number, Map<number, LaterChange[]>>();
  private readonly commits = new Map<number, { hash: string; time: number } | undefined>();

  constructor(
    private readonly tables: StatusViewTables,
    filter: Filter,
    private readonly at?: number,
  ) {
    this.names = new Map(
      tables.configurations
        .startingWith(filter.configurations, filter.branch)
        .map(({ id, name }) => [id, name]),
    );
    this.ids = JSON.stringify([...this.names.keys()]);
  }

  /** One test's statuses, by configuration. `failingOnly` may leave out the passing ones. */
  of(test: number, name: string, failingOnly = false): CaseStatus[] {
    const rows =
      failingOnly && this.at === undefined
        ? this.tables.statuses.notPassing(test)
        : this.tables.statuses.ofTest(test, this.ids);
    const flaky = this.tables.flakes.configurationsOf(name);
    const statuses = rows.flatMap(
      ({
        configuration: id,
        actual,
        outcome,
        expectation,
        first,
        seen,
        timeMs,
      }): CaseStatus | [] => {
        const configuration = this.names.get(id);
        const then =
          this.at === undefined
            ? actual
            : statusAt(this.at, { actual, first, seen }, this.laterOf(id).get(test)).status;
        if (configuration === undefined || then === undefined) return [];
        const commit = this.commit(Math.min(seen, this.at ?? seen));
        return {
          name,
          configuration,
          actual: then,
          // Only the actual of an earlier status is kept.
          outcome: then === actual ? outcome : then,
          expectation: expectation,
          commit: commit?.hash ?? "",
          commitTime: commit?.time ?? 0,
          timeMs,
          flaky: flaky.includes(configuration),
        };
      },
    );
    return statuses.sort((a, b) => (a.configuration < b.configuration ? -1 : 1));
  }

  private laterOf(configuration: number): Map<number, LaterChange[]> {
    const later =
      this.later.get(configuration) ?? this.tables.transitions.after(configuration, this.at ?? 0);
    this.later.set(configuration, later);
    return later;
  }

  private commit(number: number): { hash: string; time: number } | undefined {
    if (!this.commits.has(number)) this.commits.set(number, this.tables.commits.at(number));
    return this.commits.get(number);
  }
}
