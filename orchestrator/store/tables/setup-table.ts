// Keeps what each configuration of a run was built from and ran with, for `farm repro`.

import type { Setup } from "../../../shared/api/repro.ts";
import { Table } from "../../../shared/sqlite/connection.ts";

export class SetupTable extends Table {
  put(runId: number, setup: Setup): void {
    const sql = "INSERT OR REPLACE INTO setups VALUES (?, ?, ?)";
    this.db.run(sql, runId, setup.configuration, JSON.stringify(setup));
  }

  of(runId: number): Setup[] {
    const sql = "SELECT setup FROM setups WHERE run_id = ? ORDER BY configuration";
    return this.db.column<string>(sql, runId).map((json) => JSON.parse(json));
  }
}
