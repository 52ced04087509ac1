// Each case's latest record in each configuration. `first` and `seen` are the commits of its first
// and latest records.

import type { StatusWord } from "../../../shared/outcomes/outcome.ts";
import type { Standing } from "../../../shared/runs/run.ts";
import { type Connection, prefixCondition } from "../../../shared/sqlite/connection.ts";
import { codeOf, codeOfSignature, codeOfWords, signatureOfCode, wordOf, wordsOf } from "./codes.ts";

/** By the ids of their names. */
export interface CaseId {
  configuration: number;
  test: number;
}

export interface StatusRow {
  name: string;
  test: number;
  actual: Standing;
  first: number;
  seen: number;
  timeMs: number;
  /** What the status files said. Absent if that is unknown, as after an import. */
  declared?: readonly StatusWord[];
  /** A digest of its file, if that has test methods. */
  source?: number;
  /** If it is a failure. */
  signature?: string;
}

export interface NewStatus
  extends CaseId,
    Pick<StatusRow, "timeMs" | "declared" | "source" | "signature"> {
  actual: string;
  outcome: string;
  expectation: string;
  commit: number;
}

export interface ShownStatus extends Pick<StatusRow, "actual" | "first" | "seen" | "timeMs"> {
  configuration: number;
  outcome: Standing;
  expectation: Standing;
}

export type Moved = Pick<StatusRow, "name" | "test" | "actual" | "first" | "seen">;

export interface TestSearch {
  /** The first name that may be given. */
  from: string;
  prefixes: string[];
  /** Only those that do not pass somewhere: now, or at any time. */
  failing?: "now" | "ever";
  flaky?: boolean;
}

const details =
  "outcome = ?, expectation = ?, seen = ?, time_ms = ?, declared = ?, source = ?, signature = ? WHERE configuration = ? AND test = ?";
const moving = `UPDATE statuses SET actual = ?, ${details}`;
const confirming = `UPDATE statuses SET ${details}`;

const ofConfiguration =
  "FROM statuses LEFT JOIN tests ON id = test WHERE configuration = @configuration";
const hasMoved = `(first > @commit OR test IN
  (SELECT test FROM transitions WHERE configuration = @configuration AND bad > @commit AND NOT dropped))`;

function detailsOf(status: NewStatus): unknown[] {
  const { commit, timeMs, declared = [], source, signature = "" } = status;
  return [commit, Math.round(timeMs), codeOfWords(declared), source, codeOfSignature(signature)];
}

type Shown = [number, number, number, number, number, number, number];
const shown = "configuration, actual, outcome, expectation, first, seen, time_ms";

function toShown([
  configuration,
  actual,
  outcome,
  expectation,
  first,
  seen,
  timeMs,
]: Shown): ShownStatus {
  return {
    configuration,
    actual: wordOf(actual),
    outcome: wordOf(outcome),
    expectation: wordOf(expectation),
    first,
    seen,
    timeMs,
  };
}

export class RecordedStatusTable {
  constructor(private readonly db: Connection) {}

  ofConfiguration(configuration: number): StatusRow[] {
    type Row = [
      string,
      number,
      number,
      number,
      number,
      number,
      number,
      number | null,
      number | null,
    ];
    const rows = this.db.sql<Row>(
      "SELECT name, test, actual, first, seen, time_ms, declared, source, signature FROM statuses JOIN tests ON id = test WHERE configuration = ?",
    );
    return rows
      .raw()
      .all(configuration)
      .map(([name, test, actual, first, seen, timeMs, declared, source, signature]) => ({
        name,
        test,
        actual: wordOf(actual),
        first,
        seen,
        timeMs,
        declared: declared ? wordsOf(declared) : undefined,
        source: source ?? undefined,
        signature: signatureOfCode(signature),
      }));
  }

  /** The latest actuals of the tests with ids in this span. Joined in the database, which is ten times faster than rows. */
  eachActual(
    configuration: number,
    [least, most]: [number, number],
    visit: (test: number, actual: Standing) => void,
  ): void {
    const packed = this.db
      .sql<string>(
        "SELECT json_group_array(test * 64 + actual) FROM statuses WHERE configuration = ? AND test BETWEEN ? AND ?",
      )
      .pluck()
      .get(configuration, least, most);
    for (const both of JSON.parse(packed ?? "[]") as number[])
      visit(Math.floor(both / 64), wordOf(both % 64));
  }

  /** The cases that are new or have changed since the commit. */
  movedSince(configuration: number, commit: number, prefixes: string[]): Moved[] {
    const [ofTests, values] = prefixCondition("name", prefixes);
    return this.db
      .sql<Omit<Moved, "actual"> & { actual: number }>(
        `SELECT name, test, actual, first, seen ${ofConfiguration} AND ${ofTests} AND ${hasMoved}`,
      )
      .all(...values, { configuration, commit })
      .map((row) => ({ ...row, actual: wordOf(row.actual) }));
  }

  /** How many others there are, and how many of those were last recorded before `wanted`. */
  unmovedSince(
    configuration: number,
    commit: number,
    prefixes: string[],
    wanted: number,
  ): { unmoved: number; stale: number } {
    const [ofTests, values] = prefixCondition("name", prefixes);
    const counts = this.db.sql<{ unmoved: number; stale: number }>(
      `SELECT count(*) AS unmoved, total(seen < @wanted) AS stale ${ofConfiguration}
       AND ${ofTests} AND NOT ${hasMoved} AND actual != ${codeOf("Deleted")}`,
    );
    return counts.get(...values, { configuration, commit, wanted }) ?? { unmoved: 0, stale: 0 };
  }

  /** `configurations` is a JSON list of ids, which a caller with many tests makes once. */
  ofTest(test: number, configurations: string): ShownStatus[] {
    return this.db
      .sql<Shown>(
        `SELECT ${shown} FROM json_each(?) CROSS JOIN statuses ON configuration = value AND test = ?`,
      )
      .raw()
      .all(configurations, test)
      .map(toShown);
  }

  notPassing(test: number): ShownStatus[] {
    return this.db
      .sql<Shown>(
        `SELECT ${shown} FROM statuses INDEXED BY statuses_not_passing WHERE test = ? AND actual != 0`,
      )
      .raw()
      .all(test)
      .map(toShown);
  }

  /** In the order of their names, and read only as far as they are wanted. */
  searchTests({
    from,
    prefixes,
    failing,
    flaky,
  }: TestSearch): Iterable<[id: number, name: string]> {
    const [ofTests, values] = prefixCondition("name", prefixes);
    // Nearly every status is Pass, and an index of the others rules most tests out unread.
    const failsSomewhere = `EXISTS (SELECT 1 FROM statuses INDEXED BY statuses_not_passing WHERE test = id AND actual != 0)`;
    const conditions = [
      ofTests,
      failing === "now" && failsSomewhere,
      failing === "ever" && `(${failsSomewhere} OR id IN (SELECT test FROM changes))`,
      flaky && "name IN (SELECT name FROM flakes WHERE active)",
    ].filter(Boolean);
    return this.db
      .sql<[number, string]>(
        `SELECT id, name FROM tests WHERE name >= ? AND ${conditions.join(" AND ")} ORDER BY name`,
      )
      .raw()
      .iterate(from, ...values);
  }

  /** `earlier` is the actual that is on record, if one is. */
  put(status: NewStatus, earlier: string | undefined): void {
    const { sql } = this.db;
    const { configuration, test, commit } = status;
    const actual = codeOf(status.actual);
    const words = [codeOf(status.outcome), codeOf(status.expectation)];
    const rest = detailsOf(status);
    if (earlier === undefined) {
      const insert = sql("INSERT INTO statuses VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)");
      insert.run(configuration, test, actual, words, commit, rest);
    } else if (earlier === status.actual) {
      // Setting the actual, even to itself, would rewrite its index.
      sql(confirming).run(words, rest, configuration, test);
    } else {
      sql(moving).run(actual, words, rest, configuration, test);
    }
  }

  /** Keeps what the status files said before this record, if it differs, for a force push to bring back. */
  keepDeclaration(status: NewStatus, earlier: readonly StatusWord[]): void {
    const { commit, configuration, test, declared = [] } = status;
    const was = codeOfWords(earlier);
    if (was === codeOfWords(declared)) return;
    this.db
      .sql("INSERT OR IGNORE INTO declarations VALUES (?, ?, ?, ?)")
      .run(commit, configuration, test, was);
  }

  noteEarlierRecord({ configuration, test }: CaseId, commit: number): void {
    this.db
      .sql("UPDATE statuses SET first = min(first, ?) WHERE configuration = ? AND test = ?")
      .run(commit, configuration, test);
  }
}
