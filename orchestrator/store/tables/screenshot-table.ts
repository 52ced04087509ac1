// How pages looked when they failed.

import type { Connection } from "../../../shared/sqlite/connection.ts";

export class ScreenshotTable {
  constructor(private readonly db: Connection) {}

  put(runId: number, configuration: string, name: string, png: Uint8Array): void {
    this.db
      .sql(
        "INSERT OR REPLACE INTO screenshots (run_id, configuration, name, png) VALUES (?, ?, ?, ?)",
      )
      .run(runId, configuration, name, png);
  }

  get(runId: number, configuration: string, name: string): Uint8Array | undefined {
    return this.db
      .sql<Uint8Array>(
        "SELECT png FROM screenshots WHERE run_id = ? AND configuration = ? AND name = ?",
      )
      .pluck()
      .get(runId, configuration, name);
  }
}
