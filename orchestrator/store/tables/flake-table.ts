// Flakes in the database.

import type { Flake } from "../../../shared/history/flake.ts";
import { prefixCondition, Table } from "../../../shared/sqlite/connection.ts";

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

  put(flake: Flake): void {
    const { configuration, name, active, disturbed } = flake;
    const row = [configuration, name, +active, disturbed, JSON.stringify(flake)];
    this.db.run("INSERT OR REPLACE INTO flakes VALUES (?, ?, ?, ?, ?)", row);
  }

  private where(condition: string, ...values: unknown[]): Flake[] {
    const rows = this.db.column<string>(`SELECT flake FROM flakes WHERE ${condition}`, ...values);
    return rows.map((json) => JSON.parse(json) as Flake);
  }
}
