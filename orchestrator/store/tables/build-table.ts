// What each build made, by its key.

import type { Connection } from "../../../shared/sqlite/connection.ts";

export interface BuildOutput {
  digest: string;
  /** Where it was made, and so where tests must find it. An older worker does not say, and one in the tree has none. */
  path?: string;
}

export class BuildTable {
  constructor(private readonly db: Connection) {}

  get(key: string): BuildOutput | undefined {
    return this.db
      .sql<BuildOutput>("SELECT output AS digest, out_path AS path FROM builds WHERE key = ?")
      .get(key);
  }

  put(key: string, { digest, path }: BuildOutput): void {
    this.db
      .sql("INSERT OR REPLACE INTO builds VALUES (?, ?, ?, ?)")
      .run(key, digest, Date.now(), path);
  }

  noteUse(key: string): void {
    this.db.sql("UPDATE builds SET built_at = ? WHERE key = ?").run(Date.now(), key);
  }

  /** The digests of those that a going run may have asked for. */
  inUse(): string[] {
    return this.db
      .sql<string>(
        "SELECT output FROM builds WHERE built_at >= (SELECT min(created_at) FROM runs WHERE finished_at IS NULL)",
      )
      .pluck()
      .all();
  }
}
