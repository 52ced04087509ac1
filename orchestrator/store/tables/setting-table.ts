// Single values, by name.

import { randomUUID } from "node:crypto";
import { type Connection, fromJson } from "../../../shared/sqlite/connection.ts";

export class SettingTable {
  constructor(private readonly db: Connection) {}

  get(name: string): string | undefined {
    return this.db.sql<string>("SELECT value FROM settings WHERE name = ?").pluck().get(name);
  }

  /** Undefined for a JSON null too. */
  parsed<T>(name: string): T | undefined {
    return fromJson(this.get(name));
  }

  set(name: string, value: string): void {
    this.db.sql("INSERT OR REPLACE INTO settings VALUES (?, ?)").run(name, value);
  }

  /** Sets this farm's keys apart from another's in the same Redis. */
  farmId(): string {
    this.db.sql("INSERT OR IGNORE INTO settings VALUES ('id', ?)").run(randomUUID().slice(0, 8));
    return this.get("id") ?? "";
  }

  historyVersion(): string | undefined {
    return this.get("history");
  }

  /** Tells runs that are going on that what they read of history may be out of date. */
  noteHistoryChanged(): void {
    this.set("history", randomUUID());
  }
}
