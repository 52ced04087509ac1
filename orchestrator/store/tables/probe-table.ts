// The runs that only tried a few cases at some commit.

import { farmCaller } from "../../../shared/access/roles.ts";
import { Table } from "../../../shared/sqlite/connection.ts";

/** Runs have no index by commit, so only the latest are searched. */
const searchedRuns = 20_000;

export class ProbeTable extends Table {
  /** The submitter's and the farm's probes that ran their cases, or found none there, newest first. */
  finishedAt(commit: string, submitter: string): number[] {
    return this.db.column(
      `SELECT id FROM runs WHERE id > (SELECT max(id) FROM runs) - ? AND kind = 'probe' AND commit_hash = ? AND submitter IN (?, ?)
         AND NOT expired AND (state = 'green' OR details ->> '$.ending.kind' = 'nothingSelected') ORDER BY id DESC`,
      [searchedRuns, commit, submitter, farmCaller.name],
    );
  }
}
