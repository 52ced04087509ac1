// What each run's builds have printed.

import type { BuildLogPiece } from "../../../shared/jobs/build.ts";
import type { Connection } from "../../../shared/sqlite/connection.ts";

const pageLength = 2 ** 20;

export class BuildLogTable {
  constructor(private readonly db: Connection) {}

  /** The run's own row says where its log ends, so that watchers learn of more. */
  append(runId: number, configuration: string, text: string): void {
    const { sql } = this.db;
    this.db.write(() => {
      const { lastInsertRowid } = sql(
        "INSERT INTO build_logs (run_id, configuration, text) VALUES (?, ?, ?)",
      ).run(runId, configuration, text);
      sql(
        "UPDATE runs SET details = json_set(details, '$.buildLogEnd', CAST(? AS INTEGER)) WHERE id = ?",
      ).run(lastInsertRowid, runId);
    });
  }

  page(runId: number, after: number): BuildLogPiece[] {
    const rows = this.db
      .sql<BuildLogPiece>(
        "SELECT id, configuration, text FROM build_logs WHERE run_id = ? AND id > ? ORDER BY id",
      )
      .iterate(runId, after);
    const pieces: BuildLogPiece[] = [];
    let length = 0;
    for (const piece of rows) {
      pieces.push(piece);
      length += piece.text.length;
      if (length > pageLength) break;
    }
    return pieces;
  }
}
