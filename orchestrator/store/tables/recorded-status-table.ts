// Each case's latest record in each configuration. `first` and `seen` are the commits of its first
// and latest records.

import type { StatusWord } from "../../../shared/outcomes/outcome.ts";
import type { Actual } from "../../../shared/runs/run.ts";
import { patternCondition, Table } from "../../../shared/sqlite/connection.ts";
import { codeOf, codeOfSignature, codeOfWords, signatureOfCode, wordOf, wordsOf } from "./codes.ts";

/** A case in a configuration, by the ids of the two names. */
export interface CaseId {
  configuration: number;
  test: number;
}

export interface StatusRow {
  name: string;
  test: number;
  actual: Actual;
  first: number;
  seen: number;
  timeMs: number;
  /** What the status files said. Absent if that is unknown, as after an import. */
  declared?: readonly StatusWord[];
  /** A digest of the case's file, if that has test methods. */
  source?: number;
  /** Only a failure has a signature. */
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

interface TestStatus extends Pick<StatusRow, "actual" | "first" | "seen" | "timeMs"> {
  configuration: number;
  outcome: Actual;
  expectation: Actual;
}

type MovedStatus = Pick<StatusRow, "name" | "test" | "actual" | "first" | "seen">;

interface TestSearch {
  /** The first name that may be given. */
  from: string;
  prefixes: string[];
  /** Keeps only the tests that do not pass somewhere: now, or at any time. */
  failing?: "now" | "ever";
  flaky?: boolean;
}

const details =
  "outcome = ?, expectation = ?, seen = ?, time_ms = ?, declared = ?, source = ?, signature = ? WHERE configuration = ? AND test = ?";
const updateWithActual = `UPDATE statuses SET actual = ?, ${details}`;
const updateDetails = `UPDATE statuses SET ${details}`;

const ofConfiguration =
  "FROM statuses LEFT JOIN tests ON id = test WHERE configuration = @configuration";
const hasMoved = `(first > @commit OR test IN
  (SELECT test FROM transitions WHERE configuration = @configuration AND bad > @commit AND NOT dropped))`;

export class RecordedStatusTable extends Table {
  ofConfiguration(configuration: number): StatusRow[] {
    type Numbers = [test: number, actual: number, first: number, seen: number, timeMs: number];
    const rows = this.db.arrays<[string, ...Numbers, number | null, number | null, number | null]>(
      "SELECT name, test, actual, first, seen, time_ms, declared, source, signature FROM statuses JOIN tests ON id = test WHERE configuration = ?",
      configuration,
    );
    return rows.map(([name, test, actual, first, seen, timeMs, declared, source, signature]) => ({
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

  /** Visits the latest actuals of a range of tests. One text is ten times faster to read than rows. */
  eachActual(
    configuration: number,
    [firstTest, lastTest]: [number, number],
    visit: (test: number, actual: Actual) => void,
  ): void {
    const packed = this.db.value<string>(
      "SELECT json_group_array(test * 64 + actual) FROM statuses WHERE configuration = ? AND test BETWEEN ? AND ?",
      [configuration, firstTest, lastTest],
    );
    for (const both of JSON.parse(packed ?? "[]") as number[])
      visit(Math.floor(both / 64), wordOf(both % 64));
  }

  /** The cases that are new or have changed since the commit. */
  movedSince(configuration: number, commit: number, prefixes: string[]): MovedStatus[] {
    const [ofTests, values] = patternCondition("name", prefixes);
    const sql = `SELECT name, test, actual, first, seen ${ofConfiguration} AND ${ofTests} AND ${hasMoved}`;
    return this.db
      .all<Omit<MovedStatus, "actual"> & { actual: number }>(sql, values, { configuration, commit })
      .map((row) => ({ ...row, actual: wordOf(row.actual) }));
  }

  /** Counts the cases that `movedSince` leaves out, and those of them last recorded before `wanted`. */
  unmovedSince(
    configuration: number,
    commit: number,
    prefixes: string[],
    wanted: number,
  ): { unmoved: number; stale: number } {
    const [ofTests, values] = patternCondition("name", prefixes);
    const sql = `SELECT count(*) AS unmoved, total(seen < @wanted) AS stale ${ofConfiguration}
      AND ${ofTests} AND NOT ${hasMoved} AND actual != ${codeOf("Deleted")}`;
    return this.db.get(sql, values, { configuration, commit, wanted }) ?? { unmoved: 0, stale: 0 };
  }

  /** `configurations` is a JSON list of ids, which a caller with many tests makes once. */
  ofTest(test: number, configurations: string): TestStatus[] {
    const from = "json_each(?) CROSS JOIN statuses ON configuration = value AND test = ?";
    return this.select(from, configurations, test);
  }

  notPassing(test: number): TestStatus[] {
    const from = "statuses INDEXED BY statuses_not_passing WHERE test = ? AND actual != 0";
    return this.select(from, test);
  }

  /** The tests come in the order of their names, and are read only as far as they are wanted. */
  searchTests(search: TestSearch): Iterable<[id: number, name: string]> {
    const { from, prefixes, failing, flaky } = search;
    const [ofTests, values] = patternCondition("name", prefixes);
    // Nearly every status is Pass, and an index of the others rules most tests out unread.
    const failsSomewhere = `EXISTS (SELECT 1 FROM statuses INDEXED BY statuses_not_passing WHERE test = id AND actual != 0)`;
    const conditions = [
      ofTests,
      failing === "now" && failsSomewhere,
      failing === "ever" && `(${failsSomewhere} OR id IN (SELECT test FROM changes))`,
      flaky && "name IN (SELECT name FROM flakes WHERE active)",
    ].filter(Boolean);
    const sql = `SELECT id, name FROM tests WHERE name >= ? AND ${conditions.join(" AND ")} ORDER BY name`;
    return this.db.sql<[number, string]>(sql).raw().iterate(from, values);
  }

  /** `earlier` is the actual that is on record, if one is. */
  put(status: NewStatus, earlier: string | undefined): void {
    const { sql } = this.db;
    const { configuration, test, commit, timeMs, declared = [], source, signature = "" } = status;
    const actual = codeOf(status.actual);
    const words = [codeOf(status.outcome), codeOf(status.expectation)];
    const signatureCode = codeOfSignature(signature);
    const rest = [commit, Math.round(timeMs), codeOfWords(declared), source, signatureCode];
    if (earlier === undefined) {
      const insert = sql("INSERT INTO statuses VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)");
      insert.run(configuration, test, actual, words, commit, rest);
    } else if (earlier === status.actual) {
      // Setting the actual, even to itself, would rewrite its index.
      sql(updateDetails).run(words, rest, configuration, test);
    } else {
      sql(updateWithActual).run(actual, words, rest, configuration, test);
    }
  }

  /** Keeps what the status files said before this record, if it differs, for a force push to bring back. */
  keepDeclaration(status: NewStatus, earlier: readonly StatusWord[]): void {
    const { commit, configuration, test, declared = [] } = status;
    const was = codeOfWords(earlier);
    if (was === codeOfWords(declared)) return;
    const sql = "INSERT OR IGNORE INTO declarations VALUES (?, ?, ?, ?)";
    this.db.run(sql, commit, configuration, test, was);
  }

  noteEarlierRecord({ configuration, test }: CaseId, commit: number): void {
    const sql = "UPDATE statuses SET first = min(first, ?) WHERE configuration = ? AND test = ?";
    this.db.run(sql, commit, configuration, test);
  }

  private select(from: string, ...values: unknown[]): TestStatus[] {
    const rows = this.db.arrays<[number, number, number, number, number, number, number]>(
      `SELECT configuration, actual, outcome, expectation, first, seen, time_ms FROM ${from}`,
      ...values,
    );
    return rows.map(([configuration, actual, outcome, expectation, first, seen, timeMs]) => ({
      configuration,
      actual: wordOf(actual),
      outcome: wordOf(outcome),
      expectation: wordOf(expectation),
      first,
      seen,
      timeMs,
    }));
  }
}
