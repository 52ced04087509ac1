// Single values, by name.

import { randomUUID } from "node:crypto";
import { fromJson, Table } from "../../../shared/sqlite/connection.ts";

export class SettingTable extends Table {
  get(name: string): string | undefined {
    return this.db.value("SELECT value FROM settings WHERE name = ?", name);
  }

  /** A JSON null reads as undefined. */
  parsed<T>(name: string): T | undefined {
    return fromJson(this.get(name));
  }

  set(name: string, value: string): void {
    this.db.run("INSERT OR REPLACE INTO settings VALUES (?, ?)", name, value);
  }

  /** The id sets this farm's keys apart from another's in the same Redis. */
  farmId(): string {
    this.db.run("INSERT OR IGNORE INTO settings VALUES ('id', ?)", randomUUID().slice(0, 8));
    return this.get("id") ?? "";
  }

  historyVersion(): string | undefined {
    return this.get("history");
  }

  /** Tells runs in progress that what they read of history may be out of date. */
  noteHistoryChanged(): void {
    this.set("history", randomUUID());
  }
}
