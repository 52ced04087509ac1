// Moves the status: writes one configuration's verdicts at one commit into history.

import { narrow, type Range } from "../../core/blamelist.ts";
import { clusterOf } from "../../core/cluster.ts";
import type { Transition } from "../../core/ground.ts";
import { isFailure } from "../../core/history.ts";
import { isGone, type Result } from "../../core/run.ts";
import { suiteOf } from "../../core/test-case.ts";
import type { Verdict } from "../../core/verdict.ts";
import type { Store } from "../store/store.ts";
import type { Known } from "./baseline.ts";
import type { ChangeTable } from "./change-table.ts";
import { codeOf, codeOfSignature, codeOfWords, idOf } from "./codes.ts";

export interface Recordable {
  result: Pick<
    Result,
    "name" | "actual" | "outcome" | "expectation" | "flaky" | "timeMs" | "cluster" | "message"
  >;
  verdict: Verdict;
  /** At the recording's commit, and read in the same transaction. */
  known?: Known;
  /** What the status files say. Empty if they were not read. */
  words: readonly string[];
  /** Of its file, if that has test methods. */
  source?: number;
  /** By another configuration's change: whether its blamelist was found to hold in this one. */
  sharesCause?: ReadonlyMap<number, boolean>;
}

export interface Recording<R extends Recordable> {
  configuration: string;
  commit: number;
  runId?: number;
  cases: Iterable<R>;
  wholeSuites: string[];
  logOf(recordable: R): string;
}

export class Recorder {
  constructor(
    private readonly store: Store,
    private readonly changes: ChangeTable,
  ) {}

  /** Returns the change that each case belongs to, if one does. Call it inside a transaction. */
  record<R extends Recordable>(recording: Recording<R>): Map<R, number> {
    const { sql } = this.store;
    const { commit, runId } = recording;
    const configuration = idOf(this.store, "configurations", recording.configuration);
    const insert = sql("INSERT INTO statuses VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)");
    const columns =
      "outcome = ?, expectation = ?, seen = ?, time_ms = ?, declared = ?, source = ?, signature = ?";
    const where = "WHERE configuration = ? AND test = ?";
    const update = sql(`UPDATE statuses SET actual = ?, ${columns} ${where}`);
    const touch = sql(`UPDATE statuses SET ${columns} ${where}`);
    // A case that a later whole record did not have is gone, and must not come back with this one.
    const overtaken = new Set(
      sql<string>("SELECT suite FROM coverage WHERE configuration = ? AND number > ?")
        .pluck()
        .all(configuration, commit),
    );
    const changes = new Map<R, number>();
    this.store.noteHistoryChanged();
    for (const each of recording.cases) {
      const { result, verdict, known, words, source } = each;
      const { record: actual, ground } = verdict;
      if (known && known.seen > commit) {
        this.learnFromLate(configuration, known, commit, result);
        continue;
      }
      if (
        actual === undefined ||
        ((!known || isGone(known.latest)) && overtaken.has(suiteOf(result.name)))
      )
        continue;
      const outcome = codeOf(
        actual === result.actual ? result.outcome : actual === "Pass" ? result.expectation : actual,
      );
      const [expectation, timeMs] = [codeOf(result.expectation), Math.round(result.timeMs)];
      const declared = words.length > 0 ? codeOfWords(words) : known ? known.declared : 0;
      const test = known?.test ?? idOf(this.store, "tests", result.name);
      const moves = known?.latest !== actual;
      const signature =
        actual === result.actual && isFailure(actual) ? codeOfSignature(result.cluster) : null;
      const rest = [commit, timeMs, declared, source, signature];
      if (!known)
        insert.run(configuration, test, codeOf(actual), outcome, expectation, commit, rest);
      else if (moves) update.run(codeOf(actual), outcome, expectation, rest, configuration, test);
      else touch.run(outcome, expectation, rest, configuration, test);
      if (known?.declared && known.declared !== declared)
        sql("INSERT OR IGNORE INTO declarations VALUES (?, ?, ?, ?)").run(
          commit,
          configuration,
          test,
          known.declared,
        );
      const isNews = verdict.changed && actual === result.actual;
      if (!isNews && known?.open !== undefined && !moves && ground?.kind === "approved") {
        this.changes.excuse(known.open, ground);
      } else if (isNews || (known && (moves || (known.open !== undefined && ground)))) {
        changes.set(each, this.addChange({ configuration, test, actual }, each, recording));
      }
    }
    for (const suite of recording.wholeSuites) {
      sql(
        "INSERT INTO coverage VALUES (?, ?, ?) ON CONFLICT DO UPDATE SET number = max(number, excluded.number)",
      ).run(configuration, suite, commit);
    }
    if (runId !== undefined)
      sql(
        `INSERT INTO recordings (number, configuration, run_id, late) VALUES (@commit, @configuration, @runId, EXISTS (SELECT 1 FROM recordings JOIN commits USING (number)
           WHERE number > @commit AND configuration = @configuration AND NOT dropped))
         ON CONFLICT DO UPDATE SET run_id = @runId, late = min(late, excluded.late), strays = 0`,
      ).run({ commit, configuration, runId });
    return changes;
  }

  /** The latest commit at which this configuration recorded a whole suite. */
  lastWhole(configuration: string): number | undefined {
    const latest = this.store.sql<number | null>(
      "SELECT max(number) FROM coverage JOIN configurations ON id = configuration WHERE name = ?",
    );
    return latest.pluck().get(configuration) ?? undefined;
  }

  /** The run that recorded this commit. One that came late did not move the status, and is left out. */
  runAt(configuration: string, commit: number): number | undefined {
    return this.store
      .sql<number>(
        `SELECT run_id FROM recordings JOIN configurations ON id = configuration WHERE number = ? AND name = ? AND NOT late`,
      )
      .pluck()
      .get(commit, configuration);
  }

  /** The run's VM was built with files that its commit does not hold. */
  noteStrays(configuration: string, runId: number): void {
    this.store
      .sql(
        "UPDATE recordings SET strays = 1 WHERE run_id = ? AND configuration = (SELECT id FROM configurations WHERE name = ?)",
      )
      .run(runId, configuration);
  }

  hadStrays(configuration: string, commit: number): boolean {
    const found = this.store.sql(
      "SELECT 1 FROM recordings JOIN configurations ON id = configuration WHERE number = ? AND name = ? AND strays",
    );
    return found.get(commit, configuration) !== undefined;
  }

  /** The commits since the case's last result. */
  blamelistOf(
    configuration: string,
    name: string,
    known: Known | undefined,
    commit: number,
  ): Range {
    if (known && !isGone(known.latest)) return { good: known.seen, bad: commit };
    // A skipped or deleted case is not looked at again, but each whole run confirmed its absence.
    const lastWhole = this.store
      .sql<number>(
        `SELECT number FROM coverage JOIN configurations ON id = configuration
         WHERE name = ? AND suite = ? AND number < ?`,
      )
      .pluck()
      .get(configuration, suiteOf(name), commit);
    return { good: Math.max(known?.seen ?? 0, lastWhole ?? 0), bad: commit };
  }

  private addChange<R extends Recordable>(
    { configuration, test, actual }: { configuration: number; test: number; actual: string },
    recordable: R,
    recording: Recording<R>,
  ): number {
    const { sql } = this.store;
    const { result, verdict, known, sharesCause } = recordable;
    const { name } = result;
    const { ground, restores, why } = verdict;
    const isOwn = actual === result.actual;
    const signature = isFailure(actual)
      ? (isOwn && result.cluster) || undefined
      : clusterOf(actual, "");
    const transition: Transition = {
      name,
      before: isOwn ? verdict.status : (known?.latest ?? verdict.status),
      after: actual,
      signature,
    };
    const range = this.blamelistOf(recording.configuration, name, known, recording.commit);
    // Another configuration's blamelist is taken over only if it is the same, or was checked.
    let id = this.changes
      .joinable(transition, range, recording.configuration)
      .find(
        (other) =>
          other.before === transition.before &&
          (sharesCause?.get(other.id) ??
            (other.range.good === range.good &&
              other.range.bad === range.bad &&
              !other.range.pinned)) &&
          other.ground?.kind === ground?.kind &&
          this.changes.narrow(other, range),
      )?.id;
    if (id === undefined) {
      id = this.changes.add({
        ...transition,
        test,
        range,
        restores,
        isNew: !known || known.latest === "Deleted",
        flaky: isOwn && result.flaky && verdict.changed,
        runId: recording.runId,
        note: why && `${why.charAt(0).toUpperCase()}${why.slice(1)}.`,
        message: isOwn ? result.message : "",
        log: isOwn ? recording.logOf(recordable) : "",
      });
      if (ground) this.changes.excuse(id, ground);
    }
    sql(
      "UPDATE transitions SET active = 0 WHERE configuration = ? AND test = ? AND active > 0",
    ).run(configuration, test);
    sql("INSERT INTO transitions VALUES (NULL, ?, ?, ?, ?, ?, ?, 1, 0)").run(
      id,
      configuration,
      test,
      known && codeOf(known.latest),
      range.good,
      range.bad,
    );
    return id;
  }

  /** A result for an older commit never moves the status, but it may fall inside a blamelist. */
  private learnFromLate(
    configuration: number,
    { test, certain }: Known,
    commit: number,
    result: Recordable["result"],
  ): void {
    if (certain || result.flaky) return;
    const { sql } = this.store;
    const around = sql<{ change: number; transition: number; was: number | null }>(
      `SELECT change, id AS transition, was FROM transitions
       WHERE configuration = ? AND test = ? AND good < ? AND bad > ? AND NOT dropped`,
    ).get(configuration, test, commit, commit);
    const change = around && this.changes.get(around.change);
    // An actual cannot tell on which side a commit is of a change that kept the actual.
    if (!around || !change || around.was === codeOf(change.after)) return;
    const isAfter =
      result.actual === change.after && (change.signature ?? result.cluster) === result.cluster;
    // A pass does not clear a commit of having made the case flaky.
    const isFlaky = sql("SELECT 1 FROM changes WHERE id = ? AND flaky").get(change.id);
    if (!isAfter && (result.actual !== change.before || isFlaky)) return;
    const side = isAfter ? "bad" : "good";
    const report = { ...change.range, [side]: commit };
    if (!narrow(change.range, report)) return;
    sql(`UPDATE transitions SET ${side} = ? WHERE id = ?`).run(commit, around.transition);
    // The result says nothing of the change's other configurations, so each must have shown as much.
    const wider = sql(
      `SELECT 1 FROM transitions WHERE change = ? AND NOT dropped AND ${isAfter ? "bad >" : "good <"} ?`,
    );
    if (!wider.get(change.id, commit)) this.changes.narrow(change, report);
    sql("UPDATE statuses SET first = min(first, ?) WHERE configuration = ? AND test = ?").run(
      commit,
      configuration,
      test,
    );
  }
}
