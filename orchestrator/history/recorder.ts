// Moves the status: writes one configuration's results at one commit into history.

import { randomUUID } from "node:crypto";
import { narrow, type Range } from "../../core/blamelist.ts";
import { isFailure } from "../../core/history.ts";
import { isGone, type Result } from "../../core/run.ts";
import type { Approvals } from "../approvals/approvals.ts";
import type { Store } from "../store/store.ts";
import type { Baseline, Known } from "./baseline.ts";
import { codeOf, idOf } from "./codes.ts";

export type Recordable = Pick<
  Result,
  | "name"
  | "actual"
  | "outcome"
  | "expectation"
  | "status"
  | "changed"
  | "flaky"
  | "timeMs"
  | "cluster"
  | "message"
>;

export interface Recording<R extends Recordable> {
  configuration: string;
  commit: number;
  runId?: number;
  /** A review that the submitter says this commit lands. */
  review?: string;
  /** At that commit, and read in the same transaction. */
  baseline: Baseline;
  results: R[];
  wholeSuites: string[];
  logOf(result: R): string;
  /** Approves every change, for this reason. */
  excuse?: string;
}

/** History keeps this much of a change's log, for as long as the change. */
const keptLog = 4000;

interface Step {
  configuration: number;
  test: number;
  range: Range;
  was?: string;
}

export class Recorder {
  constructor(
    private readonly store: Store,
    private readonly approvals: Approvals,
  ) {}

  /** Returns the change that each result belongs to, if one does. Call it inside a transaction. */
  record<R extends Recordable>(recording: Recording<R>): Map<R, number> {
    const { sql } = this.store;
    const { commit, baseline, runId } = recording;
    const configuration = idOf(this.store, "configurations", recording.configuration);
    const covered = sql<number>(
      "SELECT number FROM coverage WHERE configuration = ? AND suite = ? AND number < ?",
    ).pluck();
    const insert = sql("INSERT INTO statuses VALUES (?, ?, ?, ?, ?, ?, ?, ?)");
    const update = sql(
      "UPDATE statuses SET actual = ?, outcome = ?, expectation = ?, seen = ?, time_ms = ? WHERE configuration = ? AND test = ?",
    );
    const touch = sql(
      "UPDATE statuses SET outcome = ?, expectation = ?, seen = ?, time_ms = ? WHERE configuration = ? AND test = ?",
    );
    const changes = new Map<R, number>();
    // Tells runs that are going on that what they read of history may be out of date.
    this.store.set("history", randomUUID());
    for (const result of recording.results) {
      const known = baseline.get(result.name);
      if (known && known.seen > commit) {
        this.learnFromLate(configuration, known, commit, result);
        continue;
      }
      const excused = result.flaky && !result.changed;
      // An excused flake says nothing new: the status and the start of its next blamelist stay.
      if (excused && known) continue;
      const actual = excused && result.status.split(", ").includes("Pass") ? "Pass" : result.actual;
      const outcome = codeOf(actual === result.actual ? result.outcome : result.expectation);
      const [expectation, timeMs] = [codeOf(result.expectation), Math.round(result.timeMs)];
      const test = known?.test ?? idOf(this.store, "tests", result.name);
      if (known?.status === actual) {
        touch.run(outcome, expectation, commit, timeMs, configuration, test);
        continue;
      }
      if (known)
        update.run(codeOf(actual), outcome, expectation, commit, timeMs, configuration, test);
      else
        insert.run(
          configuration,
          test,
          codeOf(actual),
          outcome,
          expectation,
          commit,
          commit,
          timeMs,
        );
      if (!known && !result.changed) continue;
      const suite = result.name.split("/", 1)[0];
      const lastWhole = covered.get(configuration, suite, commit) ?? 0;
      // A skipped or deleted case is not looked at again, but each whole run confirmed its absence.
      const good =
        known && !isGone(known.status ?? "") ? known.seen : Math.max(known?.seen ?? 0, lastWhole);
      const step = { configuration, test, range: { good, bad: commit }, was: known?.status };
      changes.set(result, this.addChange(step, result, recording));
    }
    for (const suite of recording.wholeSuites) {
      sql(
        "INSERT INTO coverage VALUES (?, ?, ?) ON CONFLICT DO UPDATE SET number = max(number, excluded.number)",
      ).run(configuration, suite, commit);
    }
    if (runId !== undefined)
      sql("INSERT OR REPLACE INTO recordings VALUES (?, ?, ?)").run(commit, configuration, runId);
    return changes;
  }

  /** The unapproved failures that are the status of this configuration, with their cases' names. */
  activeFailures(configuration: string, commit: number): { id: number; name: string }[] {
    return this.store
      .sql<{ id: number; name: string; after: string }>(
        `SELECT c.id, tests.name, after FROM changes c INDEXED BY changes_unapproved
         CROSS JOIN transitions t ON t.change = c.id AND active = 1
         JOIN tests ON tests.id = c.test
         WHERE approval IS NULL AND t.bad <= ? AND configuration = (SELECT id FROM configurations WHERE name = ?)`,
      )
      .all(commit, configuration)
      .filter(({ after }) => isFailure(after));
  }

  /** A failure that also passes is closed while it is flaky, and back with its approval once steady. */
  suspend(configuration: string, name: string, suspended: boolean): void {
    this.store
      .sql(
        `UPDATE transitions SET active = ? WHERE active > 0 AND test = (SELECT id FROM tests WHERE name = ?)
           AND configuration = (SELECT id FROM configurations WHERE name = ?)`,
      )
      .run(suspended ? 2 : 1, name, configuration);
  }

  private addChange<R extends Recordable>(step: Step, result: R, recording: Recording<R>): number {
    const { sql } = this.store;
    const { configuration, test, range, was } = step;
    const { name, status: before, actual: after, cluster, message } = result;
    sql(
      "UPDATE transitions SET active = 0 WHERE configuration = ? AND test = ? AND active > 0",
    ).run(configuration, test);
    let id = this.joinChange(step, before, after);
    if (id === undefined) {
      const log = recording.logOf(result);
      const kept =
        log.length > keptLog
          ? `${log.slice(0, keptLog / 2)}\n[…]\n${log.slice(-keptLog / 2)}`
          : log;
      const isNew = was === undefined || was === "Deleted";
      const { lastInsertRowid } = sql(
        `INSERT INTO changes (test, before, after, is_new, good, bad, cluster, run_id, message, log)
         VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`,
      ).run(
        test,
        before,
        after,
        +isNew,
        range.good,
        range.bad,
        cluster,
        recording.runId,
        message,
        kept,
      );
      id = Number(lastInsertRowid);
      const harmless =
        after === "Deleted"
          ? "The test was deleted."
          : result.changed
            ? undefined
            : "The test is back, as expected.";
      const { review, configuration: where } = recording;
      this.approvals.considerChange(
        { id, name, before, after, range },
        { excuse: recording.excuse ?? harmless, review, configuration: where },
      );
    }
    sql("INSERT INTO transitions VALUES (NULL, ?, ?, ?, ?, ?, ?, 1)").run(
      id,
      configuration,
      test,
      was && codeOf(was),
      range.good,
      range.bad,
    );
    return id;
  }

  /** Another configuration's report of the same transition narrows it, and shares its approval. */
  private joinChange(
    { configuration, test, range }: Step,
    before: string,
    after: string,
  ): number | undefined {
    const others = this.store.sql<Required<Range> & { id: number }>(
      `SELECT id, good, bad, pinned FROM changes c WHERE test = ? AND before = ? AND after = ? AND bad >= ?
         AND NOT EXISTS (SELECT 1 FROM transitions WHERE change = c.id AND configuration = ?) ORDER BY id DESC`,
    );
    for (const other of others.all(test, before, after, range.good, configuration)) {
      if (this.narrowChange(other, range)) return other.id;
    }
    return undefined;
  }

  private narrowChange(
    { id, good, bad, pinned }: Required<Range> & { id: number },
    report: Range,
  ): boolean {
    const both = narrow({ good, bad, pinned: pinned || undefined }, report);
    if (both)
      this.store
        .sql("UPDATE changes SET good = ?, bad = ? WHERE id = ?")
        .run(both.good, both.bad, id);
    return both !== undefined;
  }

  /** A result for an older commit never moves the status, but it may fall inside a blamelist. */
  private learnFromLate(
    configuration: number,
    { test, certain }: Known,
    commit: number,
    result: Recordable,
  ): void {
    if (certain || result.flaky) return;
    const { sql } = this.store;
    const around = sql<
      Required<Range> & { id: number; transition: number; before: string; after: string }
    >(
      `SELECT c.id, c.good, c.bad, pinned, before, after, t.id AS transition FROM transitions t JOIN changes c ON c.id = change
       WHERE configuration = ? AND t.test = ? AND t.good < ? AND t.bad > ?`,
    ).get(configuration, test, commit, commit);
    if (!around || (result.actual !== around.before && result.actual !== around.after)) return;
    const side = result.actual === around.after ? "bad" : "good";
    if (!this.narrowChange(around, { ...around, [side]: commit })) return;
    sql(`UPDATE transitions SET ${side} = ? WHERE id = ?`).run(commit, around.transition);
    sql("UPDATE statuses SET first = min(first, ?) WHERE configuration = ? AND test = ?").run(
      commit,
      configuration,
      test,
    );
  }
}
