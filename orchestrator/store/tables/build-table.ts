// What each build made, by its key.

import type { Read } from "../../../shared/jobs/reads.ts";
import { fromJson, Table } from "../../../shared/sqlite/connection.ts";

export interface BuildOutput {
  digest: string;
  /** Tests must find the output where it was made. An older worker or an in-tree build gives no path. */
  path?: string;
  /** The most trusted of the scopes that the output was given to. */
  scope: string;
  worker: string;
  isByTryWorker: boolean;
  /** What the build read of its worker's own files. Absent if that was not seen whole. */
  reads?: Read[];
}

export class BuildTable extends Table {
  get(key: string): BuildOutput | undefined {
    return fromJson(this.db.value("SELECT facts FROM builds WHERE key = ?", key));
  }

  put(key: string, output: BuildOutput): void {
    this.insert(key, output.digest, JSON.stringify(output));
  }

  /** Keeps a snapshot from retention while the present runs go on. */
  hold(digest: string): void {
    this.insert(digest, digest);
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

  forgetUnusedSince(time: number): void {
    const oldestRun = "SELECT min(created_at) FROM runs WHERE finished_at IS NULL";
    this.db.run(`DELETE FROM builds WHERE built_at < min(@time, coalesce((${oldestRun}), @time))`, {
      time,
    });
  }

  private insert(key: string, digest: string, facts?: string): void {
    const sql = "INSERT OR REPLACE INTO builds (key, output, built_at, facts) VALUES (?, ?, ?, ?)";
    this.db.run(sql, key, digest, Date.now(), facts);
  }
}
