// What each crashing case printed when it had a signature. With this, a crash that has no backtrace
// can still be compared with one that had.

import { Table } from "../../../shared/sqlite/connection.ts";

export interface CrashSignature {
  signature: string;
  /** The signature that the crash's output alone gives. */
  ofOutput: string;
}

/** A crash whose frames or output are new each time would otherwise add a row in every run. */
const maxOfCase = 32;

export class CrashSignatureTable extends Table {
  of(name: string): CrashSignature[] {
    const sql = "SELECT signature, of_output AS ofOutput FROM crash_signatures WHERE name = ?";
    return this.db.all(sql, name);
  }

  add(name: string, { signature, ofOutput }: CrashSignature): void {
    this.db.run(
      "INSERT OR IGNORE INTO crash_signatures VALUES (?, ?, ?)",
      name,
      signature,
      ofOutput,
    );
    this.db.run(
      `DELETE FROM crash_signatures WHERE rowid IN (
         SELECT rowid FROM crash_signatures WHERE name = ? ORDER BY rowid DESC LIMIT -1 OFFSET ?)`,
      name,
      maxOfCase,
    );
  }
}
