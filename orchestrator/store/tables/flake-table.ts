// Flakes in the database.

import type { Flake } from "../../../shared/history/flake.ts";
import { prefixCondition, Table } from "../../../shared/sqlite/connection.ts";
import { notableRow } from "../results/result-rows.ts";

interface FlakeQuery {
  /** `tests` and `configurations` are prefixes of names. */
  tests?: string[];
  configurations?: string[];
  outcomes?: string[];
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

  hasConfigurationStarting(prefix: string): boolean {
    const [condition, values] = prefixCondition("configuration", [prefix]);
    return this.db.exists(`SELECT 1 FROM flakes WHERE ${condition}`, values);
  }

  /** The flakes that disturbed the most runs come first. */
  ranked(query: FlakeQuery): Flake[] {
    const { tests = [], configurations = [], outcomes = [], all, limit = -1, offset = 0 } = query;
    const [ofTests, names] = prefixCondition("name", tests);
    const [ofConfigurations, prefixes] = prefixCondition("configuration", configurations);
    const hasShown = `(json_array_length(?) = 0 OR EXISTS (SELECT 1 FROM json_each(flake, '$.counts') WHERE key IN (SELECT value FROM json_each(?))))`;
    const shown = JSON.stringify(outcomes);
    return this.where(
      `${ofTests} AND ${ofConfigurations} AND ${hasShown} ${all ? "" : "AND active"}
       ORDER BY disturbed DESC, name, configuration LIMIT ? OFFSET ?`,
      [...names, ...prefixes, shown, shown, limit, offset],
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

  private where(condition: string, ...values: unknown[]): Flake[] {
    const rows = this.db.column<string>(`SELECT flake FROM flakes WHERE ${condition}`, ...values);
    return rows.map((json) => JSON.parse(json) as Flake);
  }
}
