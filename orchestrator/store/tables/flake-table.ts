// Flakes in the database.

import type { FlakeSubject } from "../../../shared/api/calls.ts";
import type { Flake } from "../../../shared/history/flake.ts";
import type { FlakePast } from "../../../shared/history/flake-past.ts";
import { fromJson, patternCondition, Table } from "../../../shared/sqlite/connection.ts";
import { notableRow } from "../results/result-rows.ts";

interface FlakeQuery {
  /** `tests` and `configurations` are prefixes of names. */
  tests?: string[];
  configurations?: string[];
  outcomes?: string[];
  /** Says which tests match, by name. */
  isOwned?(name: string): boolean;
  /** Includes the forgiven flakes. */
  all?: boolean;
  limit?: number;
  offset?: number;
}

export class FlakeTable extends Table {
  get(configuration: string, name: string): Flake | undefined {
    return this.where("configuration = ? AND name = ?", configuration, name)[0];
  }

  /** A configuration's flakes by name, including the forgiven ones. */
  of(configuration: string): Map<string, Flake> {
    const flakes = this.where("configuration = ?", configuration);
    return new Map(flakes.map((flake) => [flake.name, flake]));
  }

  ofTest(name: string): Flake[] {
    return this.where("name = ? ORDER BY configuration", name);
  }

  /** The configurations in which the test is a flake that is not forgiven. */
  configurationsOf(name: string): string[] {
    return this.db.column("SELECT configuration FROM flakes WHERE name = ? AND active", name);
  }

  hasConfiguration(pattern: string): boolean {
    const [condition, values] = patternCondition("configuration", [pattern]);
    return this.db.exists(`SELECT 1 FROM flakes WHERE ${condition}`, values);
  }

  /** The flakes that disturbed the most runs come first. */
  ranked(query: FlakeQuery): Flake[] {
    const { tests = [], configurations = [], outcomes = [], all, limit = -1, offset = 0 } = query;
    const [ofTests, names] = patternCondition("name", tests);
    const [ofConfigurations, prefixes] = patternCondition("configuration", configurations);
    const hasShown = `(json_array_length(?) = 0 OR EXISTS (SELECT 1 FROM json_each(flake, '$.counts') WHERE key IN (SELECT value FROM json_each(?))))`;
    const shown = JSON.stringify(outcomes);
    const owned =
      query.isOwned &&
      JSON.stringify(
        this.db.column<string>("SELECT DISTINCT name FROM flakes").filter(query.isOwned),
      );
    const isOwned = "(? IS NULL OR name IN (SELECT value FROM json_each(?)))";
    return this.where(
      `${ofTests} AND ${ofConfigurations} AND ${hasShown} AND ${isOwned} ${all ? "" : "AND active"}
       ORDER BY disturbed DESC, name, configuration LIMIT ? OFFSET ?`,
      [...names, ...prefixes, shown, shown, owned, owned, limit, offset],
    );
  }

  /**
   * The ids of the case's notable results that a mark can still matter to: those of open reviews,
   * and recorded ones whose change is the status. A new mark also reaches changes that left no record.
   */
  revisableResultsOf({ name, configuration, acrossRuns }: Flake): number[] {
    return this.db.column(
      `SELECT r.id FROM (SELECT id, run_id, change_id FROM results INDEXED BY results_notable
         WHERE ${notableRow} AND name = ? AND configuration = ?) r
       JOIN runs ON runs.id = run_id LEFT JOIN reviews ON reviews.id = review_id
       WHERE state IN ('green', 'red') AND CASE WHEN kind = 'try' THEN ended IS NULL WHEN change_id IS NULL THEN ?
         ELSE EXISTS (SELECT 1 FROM transitions WHERE change = change_id AND active > 0) END`,
      [name, configuration, +acrossRuns],
    );
  }

  put(flake: Flake): void {
    const { configuration, name, active, disturbed } = flake;
    const row = [configuration, name, +active, disturbed, JSON.stringify(flake)];
    this.db.run(
      `INSERT INTO flakes (configuration, name, active, disturbed, flake) VALUES (?, ?, ?, ?, ?)
       ON CONFLICT DO UPDATE SET (active, disturbed, flake) = (excluded.active, excluded.disturbed, excluded.flake)`,
      row,
    );
  }

  pastOf({ configuration, name }: FlakeSubject): FlakePast | undefined {
    const sql = "SELECT past FROM flakes WHERE configuration = ? AND name = ?";
    return fromJson(this.db.value(sql, configuration, name));
  }

  /** Does nothing unless the flake is stored. */
  putPast({ configuration, name }: FlakeSubject, past: FlakePast): void {
    const sql = "UPDATE flakes SET past = ? WHERE configuration = ? AND name = ?";
    this.db.run(sql, JSON.stringify(past), configuration, name);
  }

  /** Counts the flakes whose latest bisection ended after that time. */
  searchesSince(time: number): number {
    const sql = `SELECT count(*) FROM flakes WHERE past ->> '$.origin.at' > @time OR past ->> '$.rise.at' > @time`;
    return this.db.value(sql, { time }) ?? 0;
  }

  /** Main's unapproved changes that made a case flaky, and that nobody has bisected or pinned. */
  changesToBisect(): FlakeSubject[] {
    return this.db.all(
      `SELECT c.id AS changeId, tests.name, min(k.name) AS configuration FROM changes c INDEXED BY changes_unapproved
       JOIN tests ON tests.id = c.test JOIN transitions t ON t.change = c.id AND t.active = 1
       JOIN configurations k ON k.id = t.configuration AND k.branch = ''
       WHERE approval IS NULL AND c.flaky AND c.branch = '' AND NOT c.pinned
         AND NOT EXISTS (SELECT 1 FROM decisions WHERE change_id = c.id AND action = 'narrow')
       GROUP BY c.id ORDER BY c.bad DESC LIMIT 100`,
    );
  }

  private where(condition: string, ...values: unknown[]): Flake[] {
    const rows = this.db.column<string>(`SELECT flake FROM flakes WHERE ${condition}`, ...values);
    return rows.map((json) => JSON.parse(json) as Flake);
  }
}
