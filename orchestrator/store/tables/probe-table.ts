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

  /** Keeps a hunt like any other run, since it has the log of a flake. */
  keepHunt(id: number): void {
    this.db.run(
      "UPDATE runs SET details = json_set(details, '$.foundFlake', json('true')) WHERE id = ?",
      id,
    );
  }

  /** The latest finished hunts that are neither kept nor among the needed ones. */
  spentHunts(needed: number[]): number[] {
    return this.db.column(
      `SELECT id FROM (SELECT * FROM runs ORDER BY id DESC LIMIT 2000) WHERE submitter = ? AND finished_at
         AND details ->> '$.purpose' = 'hunt' AND details ->> '$.foundFlake' IS NULL
         AND id NOT IN (SELECT value FROM json_each(?))`,
      [farmCaller.name, JSON.stringify(needed)],
    );
  }

  /** The probe must have expired. */
  remove(id: number): void {
    this.db.run("DELETE FROM runs WHERE id = ? AND kind = 'probe' AND expired", id);
  }
}
