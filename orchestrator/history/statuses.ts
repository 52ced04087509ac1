// Lists statuses, now or at a commit, in the order of test and then configuration.

import type { CaseStatus } from "../../core/history.ts";
import type { HistoryAnswers, HistoryRequest } from "../../proto/calls.ts";
import type { Records } from "../records.ts";
import { type Later, laterTransitions, statusAt } from "./baseline.ts";
import { codeOf, wordOf } from "./codes.ts";
import {
  configurationsFor,
  type Filter,
  parseFilter,
  prefixCondition,
  readCursor,
} from "./filters.ts";

type Row = [
  configuration: number,
  actual: number,
  outcome: number,
  expectation: number,
  first: number,
  seen: number,
  timeMs: number,
];

export function listStatuses(
  records: Records,
  request: HistoryRequest<"listStatuses">,
): HistoryAnswers["listStatuses"] {
  const { store, commits } = records;
  const { flaky, differs, limit = 1000 } = request;
  const filter = parseFilter(store, request.filters);
  const at = request.at === undefined ? undefined : commits.resolve(request.at);
  const reader = new StatusReader(records, filter, at);
  const [afterName, afterConfiguration] = readCursor(request.cursor, ["", ""]);
  const [ofTests, prefixes] = prefixCondition("name", filter.tests);
  // Nearly every status is Pass, and an index of the others rules most tests out unread.
  const onlyFailing = differs || (filter.outcomes.length > 0 && !filter.outcomes.includes("Pass"));
  const failsSomewhere = `EXISTS (SELECT 1 FROM statuses INDEXED BY statuses_not_passing WHERE test = id AND actual != 0)`;
  const narrowing = [
    onlyFailing &&
      (at === undefined
        ? failsSomewhere
        : `(${failsSomewhere} OR id IN (SELECT test FROM changes))`),
    flaky && "name IN (SELECT name FROM flakes WHERE active)",
  ].filter(Boolean);
  const tests = store.sql<[number, string]>(
    `SELECT id, name FROM tests WHERE name >= ? AND ${[ofTests, ...narrowing].join(" AND ")} ORDER BY name`,
  );
  const statuses: CaseStatus[] = [];
  for (const [id, name] of tests.raw().iterate(afterName, ...prefixes)) {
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
  private readonly later = new Map<number, Map<number, Later[]>>();
  private readonly commits = new Map<number, { hash: string; time: number } | undefined>();

  constructor(
    private readonly records: Records,
    filter: Filter,
    private readonly at?: number,
  ) {
    this.names = new Map(
      configurationsFor(records.store, filter).map(({ id, name }) => [id, name]),
    );
    this.ids = JSON.stringify([...this.names.keys()]);
  }

  /** One test's statuses, by configuration. `failingOnly` may leave out the passing ones. */
  of(test: number, name: string, failingOnly = false): CaseStatus[] {
    const { sql } = this.records.store;
    const columns = "configuration, actual, outcome, expectation, first, seen, time_ms";
    const rows =
      failingOnly && this.at === undefined
        ? sql<Row>(
            `SELECT ${columns} FROM statuses INDEXED BY statuses_not_passing WHERE test = ? AND actual != 0`,
          )
            .raw()
            .all(test)
        : sql<Row>(
            `SELECT ${columns} FROM json_each(?) CROSS JOIN statuses ON configuration = value AND test = ?`,
          )
            .raw()
            .all(this.ids, test);
    const flaky = sql<string>("SELECT configuration FROM flakes WHERE name = ? AND active")
      .pluck()
      .all(name);
    const statuses = rows.flatMap(
      ([id, actual, outcome, expectation, first, seen, timeMs]): CaseStatus | [] => {
        const configuration = this.names.get(id);
        const then =
          this.at === undefined
            ? wordOf(actual)
            : statusAt(this.at, { actual, first, seen }, this.laterOf(id).get(test)).status;
        if (configuration === undefined || then === undefined) return [];
        const commit = this.commit(Math.min(seen, this.at ?? seen));
        return {
          name,
          configuration,
          actual: then,
          // Only the actual of an earlier status is kept.
          outcome: codeOf(then) === actual ? wordOf(outcome) : then,
          expectation: wordOf(expectation),
          commit: commit?.hash ?? "",
          commitTime: commit?.time ?? 0,
          timeMs,
          flaky: flaky.includes(configuration),
        };
      },
    );
    return statuses.sort((a, b) => (a.configuration < b.configuration ? -1 : 1));
  }

  private laterOf(configuration: number): Map<number, Later[]> {
    const later =
      this.later.get(configuration) ??
      laterTransitions(this.records.store, configuration, this.at ?? 0);
    this.later.set(configuration, later);
    return later;
  }

  private commit(number: number): { hash: string; time: number } | undefined {
    if (!this.commits.has(number)) this.commits.set(number, this.records.commits.at(number));
    return this.commits.get(number);
  }
}
