// Which run recorded which commit in each configuration, and when each suite was last recorded whole.

import type { Connection } from "../../../shared/sqlite/connection.ts";
import type { Cell } from "../../../shared/views/views.ts";

export class RecordingTable {
  constructor(private readonly db: Connection) {}

  add(commit: number, configuration: number, runId: number): void {
    this.db
      .sql(
        `INSERT INTO recordings (number, configuration, run_id, late) VALUES (@commit, @configuration, @runId, EXISTS (SELECT 1 FROM recordings JOIN commits USING (number)
           WHERE number > @commit AND configuration = @configuration AND NOT dropped))
         ON CONFLICT DO UPDATE SET run_id = @runId, late = min(late, excluded.late), strays = 0`,
      )
      .run({ commit, configuration, runId });
  }

  firstCommit(): number | undefined {
    return this.db.sql<number>("SELECT min(number) FROM recordings").pluck().get() ?? undefined;
  }

  /** The run that recorded this commit. One that came late did not move the status, and is left out. */
  runAt(configuration: string, commit: number): number | undefined {
    return this.db
      .sql<number>(
        `SELECT run_id FROM recordings JOIN configurations ON id = configuration WHERE number = ? AND name = ? AND NOT late`,
      )
      .pluck()
      .get(commit, configuration);
  }

  latestOf(configuration: string): { commit: number; runId: number } | undefined {
    return this.db
      .sql<{ commit: number; runId: number }>(
        `SELECT number AS "commit", run_id AS runId FROM recordings JOIN configurations ON id = configuration
         WHERE name = ? ORDER BY number DESC LIMIT 1`,
      )
      .get(configuration);
  }

  /** With the id of each one's configuration. */
  summariesAt(commit: number): (Cell & { id: number })[] {
    return this.db
      .sql<Cell & { id: number }>(
        `SELECT r.configuration AS id, r.run_id AS runId, state, count(c.id) AS changed, total(c.id IS NOT NULL AND approval IS NULL) AS unapproved
         FROM recordings r JOIN runs ON runs.id = r.run_id
         LEFT JOIN transitions t ON t.configuration = r.configuration AND t.bad = r.number AND NOT t.dropped LEFT JOIN changes c ON c.id = t.change
         WHERE r.number = ? GROUP BY r.configuration`,
      )
      .all(commit);
  }

  /** The run's VM was built with files that its commit does not hold. */
  noteStrays(configuration: string, runId: number): void {
    this.db
      .sql(
        "UPDATE recordings SET strays = 1 WHERE run_id = ? AND configuration = (SELECT id FROM configurations WHERE name = ?)",
      )
      .run(runId, configuration);
  }

  hadStrays(configuration: string, commit: number): boolean {
    const found = this.db.sql(
      "SELECT 1 FROM recordings JOIN configurations ON id = configuration WHERE number = ? AND name = ? AND strays",
    );
    return found.get(commit, configuration) !== undefined;
  }

  noteWholeSuite(configuration: number, suite: string, commit: number): void {
    this.db
      .sql(
        "INSERT INTO coverage VALUES (?, ?, ?) ON CONFLICT DO UPDATE SET number = max(number, excluded.number)",
      )
      .run(configuration, suite, commit);
  }

  suitesWholeAfter(configuration: number, commit: number): string[] {
    return this.db
      .sql<string>("SELECT suite FROM coverage WHERE configuration = ? AND number > ?")
      .pluck()
      .all(configuration, commit);
  }

  /** The latest commit at which this configuration recorded a whole suite. */
  lastWhole(configuration: string): number | undefined {
    const latest = this.db.sql<number | null>(
      "SELECT max(number) FROM coverage JOIN configurations ON id = configuration WHERE name = ?",
    );
    return latest.pluck().get(configuration) ?? undefined;
  }

  /** The same for one suite, if that was before this commit. */
  lastWholeBefore(configuration: string, suite: string, commit: number): number | undefined {
    return this.db
      .sql<number>(
        `SELECT number FROM coverage JOIN configurations ON id = configuration
         WHERE name = ? AND suite = ? AND number < ?`,
      )
      .pluck()
      .get(configuration, suite, commit);
  }
}
