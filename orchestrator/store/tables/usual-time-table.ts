// What cases usually take. A status has only its case's latest time, by which a slowdown that creeps
// would never show. So a case keeps an earlier time here, with that time's commit.

import { isSkippedOrDeleted } from "../../../shared/runs/run.ts";
import { patternCondition, Table } from "../../../shared/sqlite/connection.ts";
import { actualsByCode, codeOf } from "./codes.ts";
import { historyName } from "./configuration-table.ts";

export interface UsualTime {
  timeMs: number;
  commit: number;
  /** A long time that reruns have cleared. The cache may serve it again. */
  clearedMs?: number;
}

/** A row is under its configuration's `historyName`, and under the id of its test's name. */
export class UsualTimeTable extends Table {
  /** Where a force push has dropped a slowdown's commit, the time from before that holds again. */
  of(own: string, branch: string): Map<number, UsualTime> {
    const rows = this.db.arrays<[number, number, number, number | null]>(
      `SELECT test, before_ms, good, NULL FROM slowdowns s JOIN tests ON tests.name = s.name
         JOIN usual_times u ON u.configuration = @configuration AND test = tests.id AND u.number = bad
       WHERE s.configuration = @own
         AND (SELECT dropped FROM commits WHERE number = bad)
         AND NOT (SELECT dropped FROM commits WHERE number = good)
       UNION ALL
       SELECT test, time_ms, number, cleared_ms FROM usual_times JOIN commits USING (number)
       WHERE configuration = @configuration AND NOT dropped`,
      { configuration: historyName(own, branch), own },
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
    const [ofTests, prefixes] = patternCondition("name", tests);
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
