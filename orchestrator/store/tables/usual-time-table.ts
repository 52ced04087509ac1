// What cases usually take. A status has only its case's latest time, by which a slowdown that creeps
// would never show. So a case keeps an earlier time here, with that time's commit.

import { isSkippedOrDeleted } from "../../../shared/runs/run.ts";
import { prefixCondition, Table } from "../../../shared/sqlite/connection.ts";
import { actualsByCode, codeOf } from "./codes.ts";

export interface UsualTime {
  timeMs: number;
  commit: number;
  /** A long time that reruns have cleared. The cache may serve it again. */
  clearedMs?: number;
}

/** `configuration` is always the name that history keeps it under, and `test` is a name's id. */
export class UsualTimeTable extends Table {
  /** Times from commits that a force push has dropped are left out. */
  of(configuration: string): Map<number, UsualTime> {
    const rows = this.db.arrays<[number, number, number, number | null]>(
      `SELECT test, time_ms, number, cleared_ms FROM usual_times JOIN commits USING (number)
       WHERE configuration = ? AND NOT dropped`,
      configuration,
    );
    return new Map(
      rows.map(([test, timeMs, commit, clearedMs]) => [
        test,
        { timeMs, commit, clearedMs: clearedMs ?? undefined },
      ]),
    );
  }

  put(configuration: string, test: number, { timeMs, commit, clearedMs }: UsualTime): void {
    const row = [configuration, test, Math.round(timeMs), commit, clearedMs];
    this.db.run("INSERT OR REPLACE INTO usual_times VALUES (?, ?, ?, ?, ?)", row);
  }

  /** Afterwards the case's status says what it usually takes. */
  forget(configuration: string, test: number): void {
    const sql = "DELETE FROM usual_times WHERE configuration = ? AND test = ?";
    this.db.run(sql, configuration, test);
  }

  /** The ids and names of the tests whose latest records took longest, the slowest first. */
  slowest(
    configuration: number,
    { tests, outcomes }: { tests: string[]; outcomes: string[] },
    limit: number,
  ): { test: number; name: string; timeMs: number }[] {
    const [ofTests, prefixes] = prefixCondition("name", tests);
    const actuals = outcomes.length > 0 ? outcomes : actualsByCode;
    const codes = actuals.filter((each) => !isSkippedOrDeleted(each)).map(codeOf);
    return this.db.all(
      `SELECT test, name, time_ms AS timeMs FROM statuses JOIN tests ON id = test
       WHERE configuration = ? AND actual IN (SELECT value FROM json_each(?)) AND ${ofTests}
       ORDER BY time_ms DESC, name LIMIT ?`,
      [configuration, JSON.stringify(codes), ...prefixes, limit],
    );
  }
}
