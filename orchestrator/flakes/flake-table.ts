// Flakes in the database.

import type { Flake } from "../../core/flake.ts";
import type { Store } from "../store/store.ts";

export class FlakeTable {
  constructor(private readonly store: Store) {}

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

  /** Those that disturbed the most runs come first. `condition` may use `name` and `configuration`. */
  ranked(condition: string, values: unknown[], limit: number, offset = 0): Flake[] {
    return this.where(
      `${condition} ORDER BY disturbed DESC, name, configuration LIMIT ? OFFSET ?`,
      ...values,
      limit,
      offset,
    );
  }

  put(flake: Flake): void {
    this.store
      .sql("INSERT OR REPLACE INTO flakes VALUES (?, ?, ?, ?, ?)")
      .run(flake.configuration, flake.name, +flake.active, flake.disturbed, JSON.stringify(flake));
  }

  private where(condition: string, ...values: unknown[]): Flake[] {
    const rows = this.store
      .sql<string>(`SELECT flake FROM flakes WHERE ${condition}`)
      .pluck()
      .all(...values);
    return rows.map((json) => JSON.parse(json) as Flake);
  }
}
