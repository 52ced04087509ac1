// What each build made, by its key.

import { Table } from "../../../shared/sqlite/connection.ts";

export interface BuildOutput {
  digest: string;
  /** Tests must find the output where it was made. An older worker or an in-tree build gives no path. */
  path?: string;
}

export class BuildTable extends Table {
  get(key: string): BuildOutput | undefined {
    return this.db.get("SELECT output AS digest, out_path AS path FROM builds WHERE key = ?", key);
  }

  put(key: string, { digest, path }: BuildOutput): void {
    this.db.run("INSERT OR REPLACE INTO builds VALUES (?, ?, ?, ?)", key, digest, Date.now(), path);
  }

  noteUse(key: string): void {
    this.db.run("UPDATE builds SET built_at = ? WHERE key = ?", Date.now(), key);
  }

  /** The digests of the outputs that a run in progress may have asked for. */
  inUse(): string[] {
    return this.db.column(
      "SELECT output FROM builds WHERE built_at >= (SELECT min(created_at) FROM runs WHERE finished_at IS NULL)",
    );
  }
}
