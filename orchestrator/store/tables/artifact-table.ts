// The files that failing cases left.

import { Table } from "../../../shared/sqlite/connection.ts";

export interface StoredArtifacts {
  configuration: string;
  /** The case's name. The methods of one file share their file's artifacts. */
  name: string;
  /** The digest of the files' snapshot. Absent if none could be kept. */
  snapshot?: string;
  /** A sentence for each thing that was not kept, with the limit that it was over. */
  omissions: string[];
}

type Row = Omit<StoredArtifacts, "omissions"> & { omissions: string };

export class ArtifactTable extends Table {
  put(runId: number, { configuration, name, snapshot, omissions }: StoredArtifacts): void {
    const row = [runId, configuration, name, snapshot, JSON.stringify(omissions)];
    this.db.run("INSERT OR REPLACE INTO artifacts VALUES (?, ?, ?, ?, ?)", row);
  }

  /** Without a name, this gives the artifacts of all the run's cases. */
  of(runId: number, name?: string): StoredArtifacts[] {
    const sql = `SELECT configuration, name, snapshot, omissions FROM artifacts
      WHERE run_id = @runId ${name === undefined ? "" : "AND name = @name"} ORDER BY name, configuration`;
    return this.db
      .all<Row>(sql, name === undefined ? { runId } : { runId, name })
      .map((row) => ({ ...row, omissions: JSON.parse(row.omissions) }));
  }
}
