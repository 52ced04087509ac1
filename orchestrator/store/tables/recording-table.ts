// Which run recorded which commit in each configuration, and when each suite was last recorded whole.

import { Table } from "../../../shared/sqlite/connection.ts";
import type { OverviewCell } from "../../../shared/views/views.ts";
import { historyName } from "./configuration-table.ts";

const ofConfiguration = "configuration = (SELECT id FROM configurations WHERE name = ?)";

export class RecordingTable extends Table {
  add(commit: number, configuration: number, runId: number): void {
    this.db.run(
      `INSERT INTO recordings (number, configuration, run_id, late) VALUES (@commit, @configuration, @runId, EXISTS (SELECT 1 FROM recordings JOIN commits USING (number)
         WHERE number > @commit AND configuration = @configuration AND NOT dropped))
       ON CONFLICT DO UPDATE SET run_id = @runId, late = min(late, excluded.late), strays = 0`,
      { commit, configuration, runId },
    );
  }

  firstCommit(): number | undefined {
    return this.db.value("SELECT min(number) FROM recordings");
  }

  /** The run that recorded this commit. A run that came late did not move the status, and is left out. */
  runAt(configuration: string, commit: number): number | undefined {
    const sql = `SELECT run_id FROM recordings WHERE ${ofConfiguration} AND number = ? AND NOT late`;
    return this.db.value(sql, configuration, commit);
  }

  /** The last commit before this one, on its branch, at which any of the configurations was recorded. */
  lastBefore(commit: { number: number; branch: string }, names: string[]): number | undefined {
    const { number, branch } = commit;
    const sql = `SELECT number FROM recordings JOIN commits USING (number) JOIN configurations k ON k.id = configuration
      WHERE number < ? AND NOT dropped AND k.name IN (SELECT value FROM json_each(?)) ORDER BY number DESC LIMIT 1`;
    return this.db.value(
      sql,
      number,
      JSON.stringify(names.map((name) => historyName(name, branch))),
    );
  }

  latestOf(configuration: string): { commit: number; runId: number } | undefined {
    const sql = `SELECT number AS "commit", run_id AS runId FROM recordings
      WHERE ${ofConfiguration} ORDER BY number DESC LIMIT 1`;
    return this.db.get(sql, configuration);
  }

  /** `id` is that of each summary's configuration. */
  summariesAt(commit: number): (OverviewCell & { id: number })[] {
    return this.db.all(
      `SELECT r.configuration AS id, r.run_id AS runId, state, count(c.id) AS changed, total(c.id IS NOT NULL AND approval IS NULL) AS unapproved
       FROM recordings r JOIN runs ON runs.id = r.run_id
       LEFT JOIN transitions t ON t.configuration = r.configuration AND t.bad = r.number AND NOT t.dropped LEFT JOIN changes c ON c.id = t.change
       WHERE r.number = ? GROUP BY r.configuration`,
      commit,
    );
  }

  /** Notes that the run's VM was built with files that its commit does not hold. */
  noteUntrackedBuildInputs(configuration: string, runId: number): void {
    const sql = `UPDATE recordings SET strays = 1 WHERE ${ofConfiguration} AND run_id = ?`;
    this.db.run(sql, configuration, runId);
  }

  hadUntrackedBuildInputs(configuration: string, commit: number): boolean {
    const sql = `SELECT 1 FROM recordings WHERE ${ofConfiguration} AND number = ? AND strays`;
    return this.db.exists(sql, configuration, commit);
  }

  noteWholeSuite(configuration: number, suite: string, commit: number): void {
    this.db.run(
      "INSERT INTO coverage VALUES (?, ?, ?) ON CONFLICT DO UPDATE SET number = max(number, excluded.number)",
      [configuration, suite, commit],
    );
  }

  suitesWholeAfter(configuration: number, commit: number): string[] {
    const sql = "SELECT suite FROM coverage WHERE configuration = ? AND number > ?";
    return this.db.column(sql, configuration, commit);
  }

  /** The latest commit at which this configuration recorded any whole suite. */
  lastWhole(configuration: string): number | undefined {
    const sql = `SELECT max(number) FROM coverage WHERE ${ofConfiguration}`;
    return this.db.value(sql, configuration);
  }

  /** The latest commit at which this suite was recorded whole, if that is before `commit`. */
  lastWholeBefore(configuration: string, suite: string, commit: number): number | undefined {
    const sql = `SELECT number FROM coverage WHERE ${ofConfiguration} AND suite = ? AND number < ?`;
    return this.db.value(sql, configuration, suite, commit);
  }
}
