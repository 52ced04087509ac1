// Changes of the main line in the database, with their grounds.

import { theFarm } from "../../core/access.ts";
import { narrow, type Range } from "../../core/blamelist.ts";
import type { Approval, Ground, Transition } from "../../core/ground.ts";
import type { Decisions } from "../approvals/decisions.ts";
import type { ReviewApprovals } from "../reviews/review-approvals.ts";
import { fromJson, type Store } from "../store/store.ts";

export interface StoredChange extends Transition {
  id: number;
  range: Range;
  ground?: Ground;
}

export interface NewChange extends Transition {
  test: number;
  range: Range;
  isNew: boolean;
  flaky: boolean;
  restores?: number;
  runId?: number;
  note?: string;
  message: string;
  log: string;
}

interface Row extends Omit<StoredChange, "range" | "ground">, Required<Range> {
  ground: string | null;
}

/** History keeps this much of a change's log, for as long as the change. */
const keptLog = 4000;

export class ChangeTable {
  constructor(
    private readonly store: Store,
    private readonly decisions: Decisions,
    private readonly reviewApprovals: ReviewApprovals,
  ) {}

  get(id: number): StoredChange | undefined {
    return this.where("c.id = ?", id)[0];
  }

  add({ range, isNew, flaky, log, ...change }: NewChange): number {
    const kept =
      log.length > keptLog ? `${log.slice(0, keptLog / 2)}\n[…]\n${log.slice(-keptLog / 2)}` : log;
    const { lastInsertRowid } = this.store
      .sql(
        `INSERT INTO changes (test, before, after, is_new, flaky, restores, good, bad, cluster, run_id, note, message, log)
         VALUES (@test, @before, @after, @isNew, @flaky, @restores, @good, @bad, @signature, @runId, @note, @message, @log)`,
      )
      .run({
        restores: null,
        runId: null,
        note: null,
        ...change,
        ...range,
        signature: change.signature ?? "",
        isNew: +isNew,
        flaky: +flaky,
        log: kept,
      });
    return Number(lastInsertRowid);
  }

  /** `logged` is the person's own line in the log. For any other ground the farm writes one. */
  excuse(id: number, ground: Ground, logged?: number): void {
    const { name, before, after } = this.get(id) as StoredChange;
    const line = { name, before, after, changeId: id, who: theFarm.name, action: "approve" };
    const approval =
      logged ??
      this.decisions.add({
        ...line,
        reason: ground.evidence,
        ground: ground.kind,
        source: ground.decision,
      });
    if (ground.decision) this.reviewApprovals.spend(ground.decision, id);
    this.setGround(id, approval, JSON.stringify(ground));
  }

  reopen(id: number): void {
    this.setGround(id, null, null);
  }

  /** Other configurations' changes, not yet over there, that may have one cause with this one. */
  joinable(
    { name, after, signature = "" }: Omit<Transition, "before">,
    range: Range,
    configuration: string,
  ): StoredChange[] {
    return this.where(
      `name = ? AND after = ? AND cluster = ? AND bad >= ?
         AND EXISTS (SELECT 1 FROM transitions t WHERE change = c.id AND NOT dropped AND NOT EXISTS (SELECT 1 FROM transitions next
           WHERE next.configuration = t.configuration AND next.test = t.test AND next.id > t.id AND NOT next.dropped AND next.bad <= ?))
         AND NOT EXISTS (SELECT 1 FROM transitions WHERE change = c.id AND NOT dropped
           AND configuration = (SELECT id FROM configurations WHERE name = ?)) ORDER BY c.id DESC`,
      name,
      after,
      signature,
      range.good,
      range.bad,
      configuration,
    ).filter((other) => narrow(other.range, range));
  }

  /** Returns whether the report fits the change. */
  narrow({ id, range }: Pick<StoredChange, "id" | "range">, report: Range): boolean {
    const both = narrow(range, report);
    if (both)
      this.store
        .sql("UPDATE changes SET good = ?, bad = ? WHERE id = ?")
        .run(both.good, both.bad, id);
    return both !== undefined;
  }

  /** Where a result with this signature began and ended in the range: the last commit to give it, or 0. */
  lastEnding(name: string, signature: string, { good, bad }: Range): number {
    const ending = this.store.sql<number>(
      `SELECT max(next.good) FROM changes c JOIN transitions t ON t.change = c.id AND NOT t.dropped
       JOIN transitions next ON next.configuration = t.configuration AND next.test = t.test AND next.id > t.id AND NOT next.dropped
       WHERE c.test = (SELECT id FROM tests WHERE name = ?) AND c.cluster = ? AND c.bad > ? AND next.bad <= ?`,
    );
    return ending.pluck().get(name, signature, good, bad) ?? 0;
  }

  /** What people approved on main, of changes whose commits a force push took off the main line. */
  approvedAndDropped(name: string): (Approval & { range: Range })[] {
    return this.where(
      `name = ? AND ground ->> 'decision' = approval
         AND NOT EXISTS (SELECT 1 FROM transitions WHERE change = c.id AND NOT dropped)`,
      name,
    ).map(({ ground, ...change }) => ({ ...change, ...(ground as Ground) }));
  }

  /** Those of a case that have no ground, and are or were its status. */
  openOf(name: string): StoredChange[] {
    return this.where(
      "name = ? AND approval IS NULL AND EXISTS (SELECT 1 FROM transitions WHERE change = c.id AND NOT dropped)",
      name,
    );
  }

  restingOn(name: string, decision: number): StoredChange[] {
    return this.where("name = ? AND ground ->> 'decision' = ?", name, decision);
  }

  restoring({ id, name }: StoredChange): StoredChange[] {
    return this.where("name = ? AND restores = ?", name, id);
  }

  /** Those without a ground that are this configuration's status at a commit. */
  active(configuration: string, commit: number): { id: number; name: string }[] {
    return this.store
      .sql<{ id: number; name: string }>(
        `SELECT c.id, tests.name FROM changes c INDEXED BY changes_unapproved
         CROSS JOIN transitions t ON t.change = c.id AND active = 1 JOIN tests ON tests.id = c.test
         WHERE approval IS NULL AND t.bad <= ? AND configuration = (SELECT id FROM configurations WHERE name = ?)`,
      )
      .all(commit, configuration);
  }

  /** While a person's mark excuses a case, its open change is not counted against main. */
  suspend(configuration: string, name: string, suspended: boolean): void {
    this.store
      .sql(
        `UPDATE transitions SET active = ? WHERE active > 0 AND test = (SELECT id FROM tests WHERE name = ?)
           AND configuration = (SELECT id FROM configurations WHERE name = ?)`,
      )
      .run(suspended ? 2 : 1, name, configuration);
  }

  private setGround(id: number, approval: number | null, ground: string | null): void {
    this.store
      .sql("UPDATE changes SET approval = ?, ground = ? WHERE id = ?")
      .run(approval, ground, id);
    // To accept that a change made a case flaky is to accept its flake.
    this.store
      .sql(
        `UPDATE flakes SET flake = json_set(flake, '$.confirmed', json(?)) WHERE (configuration, name) IN (
           SELECT k.name, tests.name FROM changes c JOIN transitions t ON t.change = c.id
           JOIN configurations k ON k.id = t.configuration JOIN tests ON tests.id = c.test WHERE c.id = ? AND c.flaky)`,
      )
      .run(String(ground !== null), id);
    this.store.noteHistoryChanged();
  }

  configurationsOf(id: number): string[] {
    return this.store
      .sql<string>(
        "SELECT name FROM transitions JOIN configurations k ON k.id = configuration WHERE change = ? AND NOT dropped",
      )
      .pluck()
      .all(id);
  }

  private where(condition: string, ...values: unknown[]): StoredChange[] {
    return this.store
      .sql<Row>(
        `SELECT c.id, name, before, after, cluster AS signature, good, bad, pinned, ground
         FROM changes c JOIN tests ON tests.id = test WHERE ${condition}`,
      )
      .all(...values)
      .map(({ good, bad, pinned, ground, signature, ...change }) => ({
        ...change,
        signature: signature || undefined,
        range: { good, bad, pinned: pinned || undefined },
        ground: fromJson<Ground>(ground),
      }));
  }
}
