// Flakes in the database.

import type { Flake } from "../../../shared/history/flake.ts";
import { type Connection, prefixCondition } from "../../../shared/sqlite/connection.ts";

export interface FlakeQuery {
  /** These two are prefixes. */
  tests?: string[];
  configurations?: string[];
  outcomes?: string[];
  /** Forgiven ones too. */
  all?: boolean;
  limit?: number;
  offset?: number;
}

export class FlakeTable {
  constructor(private readonly db: Connection) {}

  get(configuration: string, name: string): Flake | undefined {
    return this.where("configuration = ? AND name = ?", configuration, name)[0];
  }

  /** By name, forgiven ones too. */
  of(configuration: string): Map<string, Flake> {
    return new Map(
      this.where("configuration = ?", configuration).map((flake) => [flake.name, flake]),
    );
  }

  ofTest(name: string): Flake[] {
    return this.where("name = ? ORDER BY configuration", name);
  }

  /** Those in which the test is a flake that is not forgiven. */
  configurationsOf(name: string): string[] {
    return this.db
      .sql<string>("SELECT configuration FROM flakes WHERE name = ? AND active")
      .pluck()
      .all(name);
  }

  hasConfigurationStarting(prefix: string): boolean {
    const [condition, values] = prefixCondition("configuration", [prefix]);
    return this.db.sql(`SELECT 1 FROM flakes WHERE ${condition}`).get(values) !== undefined;
  }

  /** Those that disturbed the most runs come first. */
  ranked({
    tests = [],
    configurations = [],
    outcomes = [],
    all,
    limit = -1,
    offset = 0,
  }: FlakeQuery): Flake[] {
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

  put(flake: Flake): void {
    this.db
      .sql("INSERT OR REPLACE INTO flakes VALUES (?, ?, ?, ?, ?)")
      .run(flake.configuration, flake.name, +flake.active, flake.disturbed, JSON.stringify(flake));
  }

  private where(condition: string, ...values: unknown[]): Flake[] {
    const rows = this.db
      .sql<string>(`SELECT flake FROM flakes WHERE ${condition}`)
      .pluck()
      .all(...values);
    return rows.map((json) => JSON.parse(json) as Flake);
  }
}
