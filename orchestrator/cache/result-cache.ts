// Earlier reports, by key.

import type { TaskReport } from "../../core/job.ts";
import type { Store } from "../store/store.ts";

export interface Hit {
  report: TaskReport;
  worker: string;
  steady: boolean;
}

export interface Use {
  runId: number;
  /** A recorded run. It takes only what other recorded runs stored. */
  trusted: boolean;
  warm: boolean;
}

/** Those that say more about the machine and the moment than about the test. */
const neverCached = ["Timeout", "Crash", "DartkCrash"];

export class ResultCache {
  /** Whether this run has put anything in. */
  fed = false;

  constructor(
    private readonly store: Store,
    private readonly use: Use,
  ) {}

  /** `environments` are those of the workers that would run it. */
  get(key: string, environments: string[]): Hit | undefined {
    const row = this.store
      .sql<[string, string, number, string]>(
        `SELECT report, cache.worker, steady, environment FROM cache JOIN runs ON runs.id = run_id
         WHERE key = ? AND trusted >= ? AND feeds_cache`,
      )
      .raw()
      .get(key, +this.use.trusted);
    if (!row || !environments.includes(row[3])) return undefined;
    const report = JSON.parse(row[0]) as TaskReport;
    return report.executions[0]?.warm && !this.use.warm
      ? undefined
      : { report, worker: row[1], steady: row[2] === 1 };
  }

  /** It counts only after `publish`, when the run has had its chance to find it flaky. */
  put(key: string, report: TaskReport, worker: string, environment: string): void {
    if (report.executions.some(({ outcome }) => neverCached.includes(outcome))) return;
    this.fed = true;
    this.store
      .sql(
        `INSERT INTO cache VALUES (NULL, ?, ?, ?, 0, ?, ?, ?) ON CONFLICT DO UPDATE SET
           (run_id, trusted, steady, environment, worker, report) =
           (excluded.run_id, excluded.trusted, 0, excluded.environment, excluded.worker, excluded.report)
         WHERE excluded.trusted >= trusted`,
      )
      .run(key, this.use.runId, +this.use.trusted, environment, worker, JSON.stringify(report));
  }

  markSteady(key: string): void {
    this.store
      .sql("UPDATE cache SET steady = 1 WHERE key = ? AND trusted <= ?")
      .run(key, +this.use.trusted);
  }

  forget(key: string): void {
    this.store.sql("DELETE FROM cache WHERE key = ?").run(key);
  }

  publish(): void {
    this.store.sql("UPDATE runs SET feeds_cache = 1 WHERE id = ?").run(this.use.runId);
  }
}
