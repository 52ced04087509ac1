// The names of tests, or of configurations, and the ids that history knows them by.

import { type Connection, patternCondition } from "../../../shared/sqlite/connection.ts";

export class NameTable {
  constructor(
    protected readonly db: Connection,
    private readonly table: "tests" | "configurations",
  ) {}

  find(name: string): number | undefined {
    return this.db.value(`SELECT id FROM ${this.table} WHERE name = ?`, name);
  }

  /** Adds the name if it is new. */
  idOf(name: string): number {
    return this.find(name) ?? this.db.insert(`INSERT INTO ${this.table} (name) VALUES (?)`, name);
  }

  hasMatch(pattern: string): boolean {
    const [condition, values] = patternCondition("name", [pattern]);
    return this.db.exists(`SELECT 1 FROM ${this.table} WHERE ${condition}`, values);
  }

  names(): string[] {
    return this.db.column(`SELECT name FROM ${this.table}`);
  }
}
