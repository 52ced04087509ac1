// How pages looked when they failed.

import { Table } from "../../../shared/sqlite/connection.ts";

export class ScreenshotTable extends Table {
  put(runId: number, configuration: string, name: string, png: Uint8Array): void {
    const sql = "INSERT OR REPLACE INTO screenshots VALUES (?, ?, ?, ?)";
    this.db.run(sql, runId, configuration, name, png);
  }

  get(runId: number, configuration: string, name: string): Uint8Array | undefined {
    const sql = "SELECT png FROM screenshots WHERE run_id = ? AND configuration = ? AND name = ?";
    return this.db.value(sql, runId, configuration, name);
  }
}
