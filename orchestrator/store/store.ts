// The orchestrator's database, which is the truth about every run.

import { randomUUID } from "node:crypto";
import { join } from "node:path";
import { type Db, openDatabase, statements } from "../../proto/sqlite.ts";
import { migrations } from "./schema.ts";

export class Store {
  readonly db: Db;
  readonly sql: ReturnType<typeof statements>;

  constructor(folder: string, durable: boolean) {
    this.db = openDatabase(join(folder, "farm.db"), { migrations, durable });
    this.sql = statements(this.db);
  }

  /** Takes the write lock at the start, so that it waits for another process instead of failing. */
  write<T>(work: () => T): T {
    return this.db.transaction(work).immediate();
  }

  /** Sets this farm's keys apart from another's in the same Redis. */
  farmId(): string {
    this.sql("INSERT OR IGNORE INTO settings VALUES ('id', ?)").run(randomUUID().slice(0, 8));
    return this.setting("id") ?? "";
  }

  setting(name: string): string | undefined {
    return this.sql<string>("SELECT value FROM settings WHERE name = ?").pluck().get(name);
  }

  set(name: string, value: string): void {
    this.sql("INSERT OR REPLACE INTO settings VALUES (?, ?)").run(name, value);
  }

  historyVersion(): string | undefined {
    return this.setting("history");
  }

  /** Tells runs that are going on that what they read of history may be out of date. */
  noteHistoryChanged(): void {
    this.set("history", randomUUID());
  }

  close(): void {
    this.db.close();
  }
}

/** A column or setting that holds JSON, or nothing. */
export function fromJson<T>(json: string | null | undefined): T | undefined {
  return JSON.parse(json ?? "null") ?? undefined;
}

/** SQLite has NULL where the core's types leave a field out. */
export function withoutNulls<T extends object>(row: T): T {
  for (const key in row) if (row[key] === null) delete row[key];
  return row;
}
