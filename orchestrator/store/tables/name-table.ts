// The names of tests, or of configurations, and the ids that history knows them by.

import type { Connection } from "../../../shared/sqlite/connection.ts";

export class NameTable {
  constructor(
    protected readonly db: Connection,
    private readonly table: "tests" | "configurations",
  ) {}

  find(name: string): number | undefined {
    return this.db.sql<number>(`SELECT id FROM ${this.table} WHERE name = ?`).pluck().get(name);
  }

  /** Adds the name if it is new. */
  idOf(name: string): number {
    return (
      this.find(name) ??
      Number(this.db.sql(`INSERT INTO ${this.table} (name) VALUES (?)`).run(name).lastInsertRowid)
    );
  }

  names(): string[] {
    return this.db.sql<string>(`SELECT name FROM ${this.table}`).pluck().all();
  }
}
