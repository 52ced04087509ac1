// The runs that only tried a few cases at some commit.

import { farmCaller } from "../../../shared/access/roles.ts";
import { Table } from "../../../shared/sqlite/connection.ts";

/** Runs have no index by commit, so only the latest are searched. */
const searchedRuns = 20_000;

/** The probes of two submitters that ran their cases, or found none there. */
const finishedProbes = `id > (SELECT max(id) FROM runs) - ${searchedRuns} AND kind = 'probe' AND submitter IN (?, ?)
  AND NOT expired AND (state = 'green' OR details ->> '$.ending.kind' = 'nothingSelected')`;

export class ProbeTable extends Table {
  /** The submitter's and the farm's probes that ran their cases, or found none there, newest first. */
  finishedAt(commit: string, submitter: string): number[] {
    const sql = `SELECT id FROM runs WHERE ${finishedProbes} AND commit_hash = ? ORDER BY id DESC`;
    return this.db.column(sql, submitter, farmCaller.name, commit);
  }

  /** The submitter's and the farm's finished steps of a flake's bisections, oldest first. */
  ofFlakeBisection(
    name: string,
    configuration: string,
    submitter: string,
  ): { id: number; commit: string }[] {
    return this.db.all(
      `SELECT id, commit_hash AS "commit" FROM runs JOIN submissions ON run_id = id
       WHERE ${finishedProbes} AND details ->> '$.purpose' = 'flakeBisection'
         AND submission ->> '$.tests[0].name' = ? AND submission ->> '$.targets[0].configuration' = ? ORDER BY id`,
      [submitter, farmCaller.name, name, configuration],
    );
  }
}
