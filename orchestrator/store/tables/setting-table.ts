// Single values, by name.

import { randomBytes, randomUUID } from "node:crypto";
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
    return this.lasting("id", randomUUID().slice(0, 8));
  }

  /** The secret that signs what the orchestrator puts in Redis. */
  queueKey(): string {
    return this.lasting("queueKey", randomBytes(32).toString("base64"));
  }

  /** Where clients reach a server, for the commands that it shows. A port alone is on the pages' host. */
  farmAddress(): string | undefined {
    return this.get("address");
  }

  setFarmAddress(address: string): void {
    this.set("address", address.replace(/^(0\.0\.0\.0|\[::\]):/, ":"));
  }

  historyVersion(): string | undefined {
    return this.get("history");
  }

  /** Tells runs in progress that what they read of history may be out of date. */
  noteHistoryChanged(): void {
    this.set("history", randomUUID());
  }

  /** The first value that is offered stays for good. */
  private lasting(name: string, offered: string): string {
    this.db.run("INSERT OR IGNORE INTO settings VALUES (?, ?)", name, offered);
    return this.get(name) ?? offered;
  }
}
