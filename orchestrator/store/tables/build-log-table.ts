// What each run's builds have printed.

import type { BuildLogPiece } from "../../../shared/jobs/build.ts";
import { Table } from "../../../shared/sqlite/connection.ts";

const pageLength = 2 ** 20;

export class BuildLogTable extends Table {
  /** The run's own row says where its log ends, so that watchers learn of more. */
  append(runId: number, configuration: string, text: string): void {
    const insert = "INSERT INTO build_logs (run_id, configuration, text) VALUES (?, ?, ?)";
    const noteEnd =
      "UPDATE runs SET details = json_set(details, '$.buildLogEnd', CAST(? AS INTEGER)) WHERE id = ?";
    this.db.write(() => {
      const id = this.db.insert(insert, runId, configuration, text);
      this.db.run(noteEnd, id, runId);
    });
  }

  page(runId: number, after: number): BuildLogPiece[] {
    const later = this.db.sql<BuildLogPiece>(
      "SELECT id, configuration, text FROM build_logs WHERE run_id = ? AND id > ? ORDER BY id",
    );
    const pieces: BuildLogPiece[] = [];
    let length = 0;
    for (const piece of later.iterate(runId, after)) {
      pieces.push(piece);
      length += piece.text.length;
      if (length > pageLength) break;
    }
    return pieces;
  }
}
