// Changes of the main line in the database, with their grounds.

import { theFarm } from "../../../shared/access/roles.ts";
import type { Approval, Ground, Transition } from "../../../shared/history/ground.ts";
import { type Connection, fromJson } from "../../../shared/sqlite/connection.ts";
import { narrow, type Range } from "../blamelist.ts";
import { onChangesBranch } from "./configuration-table.ts";
import type { DecisionTable } from "./decision-table.ts";
import type { ReviewApprovalTable } from "./review-approval-table.ts";
import type { SettingTable } from "./setting-table.ts";

export interface StoredChange extends Transition {
  id: number;
  range: Range;
  ground?: Ground;
}

export interface NewChange extends Transition {
  test: number;
  /** The id of the configuration that shows it first. The change belongs to that one's branch. */
  configuration: number;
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
    private readonly db: Connection,
    private readonly settings: SettingTable,
    private readonly decisions: DecisionTable,
    private readonly reviewApprovals: ReviewApprovalTable,
  ) {}

  get(id: number): StoredChange | undefined {
    return this.where("c.id = ?", id)[0];
  }

  add({ range, isNew, flaky, log, ...change }: NewChange): number {
    const kept =
      log.length > keptLog ? `${log.slice(0, keptLog / 2)}\n[…]\n${log.slice(-keptLog / 2)}` : log;
    const { lastInsertRowid } = this.db
      .sql(
        `INSERT INTO changes (test, before, after, is_new, flaky, restores, good, bad, cluster, run_id, note, message, log, branch)
         VALUES (@test, @before, @after, @isNew, @flaky, @restores, @good, @bad, @signature, @runId, @note, @message, @log,
           (SELECT branch FROM configurations WHERE id = @configuration))`,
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

  /** Other configurations' changes on the same branch, not yet ended there, that may have one cause with this one. */
  joinable(
    { name, after, signature = "" }: Omit<Transition, "before">,
    range: Range,
    configuration: string,
  ): StoredChange[] {
    return this.where(
      `name = ? AND after = ? AND cluster = ? AND bad >= ?
         AND c.branch = coalesce((SELECT branch FROM configurations WHERE name = ?), '')
         AND EXISTS (SELECT 1 FROM transitions t WHERE change = c.id AND NOT dropped AND ${onChangesBranch} AND NOT EXISTS (SELECT 1 FROM transitions next INDEXED BY transitions_of_case
           WHERE next.configuration = t.configuration AND next.test = t.test AND next.id > t.id AND NOT next.dropped AND next.bad <= ?))
         AND NOT EXISTS (SELECT 1 FROM transitions WHERE change = c.id AND NOT dropped
           AND configuration = (SELECT id FROM configurations WHERE name = ?)) ORDER BY c.id DESC`,
      name,
      after,
      signature,
      range.good,
      configuration,
      range.bad,
      configuration,
    ).filter((other) => narrow(other.range, range));
  }

  /** Returns whether the report fits the change. */
  narrow({ id, range }: Pick<StoredChange, "id" | "range">, report: Range): boolean {
    const both = narrow(range, report);
    if (both)
      this.db.sql("UPDATE changes SET good = ?, bad = ? WHERE id = ?").run(both.good, both.bad, id);
    return both !== undefined;
  }

  /** Where a result with this signature began and ended in the range: the last commit to give it, or 0. */
  lastEnding(name: string, signature: string, { good, bad }: Range): number {
    const ending = this.db.sql<number>(
      `SELECT max(next.good) FROM changes c JOIN transitions t ON t.change = c.id AND NOT t.dropped
       JOIN transitions next INDEXED BY transitions_of_case
         ON next.configuration = t.configuration AND next.test = t.test AND next.id > t.id AND NOT next.dropped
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
    return this.db
      .sql<{ id: number; name: string }>(
        `SELECT c.id, tests.name FROM changes c INDEXED BY changes_unapproved
         CROSS JOIN transitions t INDEXED BY transitions_of_change ON t.change = c.id AND active = 1
         JOIN tests ON tests.id = c.test
         WHERE approval IS NULL AND t.bad <= ? AND configuration = (SELECT id FROM configurations WHERE name = ?)`,
      )
      .all(commit, configuration);
  }

  /** A person, or a bisection, says where in its blamelist the change is. */
  place(id: number, { good, bad, pinned = 0 }: Range, note: string): void {
    this.db
      .sql("UPDATE changes SET good = ?, bad = ?, pinned = ?, note = ? WHERE id = ?")
      .run(good, bad, pinned, note, id);
    this.settings.noteHistoryChanged();
  }

  madeFlaky(id: number): boolean {
    return this.db.sql("SELECT 1 FROM changes WHERE id = ? AND flaky").get(id) !== undefined;
  }

  testsMadeFlaky(): Set<number> {
    return new Set(this.db.sql<number>("SELECT test FROM changes WHERE flaky").pluck().all());
  }

  /** Failures with several suspects that are unapproved, or came with a review in the latest commits. */
  worthBisecting(latestCommits: number): number[] {
    return this.db
      .sql<number>(
        `SELECT id FROM changes c WHERE id IN (SELECT id FROM changes INDEXED BY changes_unapproved WHERE approval IS NULL
             UNION SELECT change FROM review_approvals JOIN changes ON changes.id = change
               WHERE bad > (SELECT max(number) FROM commits) - ?)
           AND branch = '' AND good > 0 AND bad - good > 1 AND NOT pinned AND NOT flaky AND after != 'Pass'
           AND NOT EXISTS (SELECT 1 FROM decisions WHERE change_id = c.id AND action = 'narrow')
           AND EXISTS (SELECT 1 FROM transitions WHERE change = c.id AND active = 1) ORDER BY bad DESC LIMIT 500`,
      )
      .pluck()
      .all(latestCommits);
  }

  private setGround(id: number, approval: number | null, ground: string | null): void {
    this.db
      .sql("UPDATE changes SET approval = ?, ground = ? WHERE id = ?")
      .run(approval, ground, id);
    // To accept that a change made a case flaky is to accept its flake.
    this.db
      .sql(
        `UPDATE flakes SET flake = json_set(flake, '$.confirmed', json(?)) WHERE (configuration, name) IN (
           SELECT k.name, tests.name FROM changes c JOIN transitions t ON t.change = c.id
           JOIN configurations k ON k.id = t.configuration JOIN tests ON tests.id = c.test WHERE c.id = ? AND c.flaky)`,
      )
      .run(String(ground !== null), id);
    this.settings.noteHistoryChanged();
  }

  private where(condition: string, ...values: unknown[]): StoredChange[] {
    return this.db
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
