// The changes that history has on record, with their grounds.

import { farmCaller } from "../../../shared/access/roles.ts";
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

interface NewChange extends Transition {
  test: number;
  /** The id of the configuration that shows the change first, and whose branch it belongs to. */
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

interface RelatedTables {
  settings: SettingTable;
  decisions: DecisionTable;
  reviewApprovals: ReviewApprovalTable;
}

/** History keeps this much of a change's log, for as long as the change. */
const keptLog = 4000;

/** Holds unless a force push has dropped the change `c`. */
const isOnRecord = "EXISTS (SELECT 1 FROM transitions WHERE change = c.id AND NOT dropped)";

export class ChangeTable {
  constructor(
    private readonly db: Connection,
    private readonly tables: RelatedTables,
  ) {}

  get(id: number): StoredChange | undefined {
    return this.where("c.id = ?", id)[0];
  }

  add(change: NewChange): number {
    const { test, before, after, isNew, flaky, restores, range, signature = "", log } = change;
    const kept =
      log.length > keptLog ? `${log.slice(0, keptLog / 2)}\n[…]\n${log.slice(-keptLog / 2)}` : log;
    return this.db.insert(
      `INSERT INTO changes (test, before, after, is_new, flaky, restores, good, bad, cluster, run_id, note, message, log, branch)
       VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, (SELECT branch FROM configurations WHERE id = ?))`,
      [test, before, after, +isNew, +flaky, restores, range.good, range.bad, signature],
      [change.runId, change.note, change.message, kept, change.configuration],
    );
  }

  /** `decision` is the person's own line in the log. Without one, the farm writes a line. */
  setGround(id: number, ground: Ground, decision?: number): void {
    const { decisions, reviewApprovals } = this.tables;
    const { name, before, after } = this.get(id) as StoredChange;
    const line = { name, before, after, changeId: id, who: farmCaller.name, action: "approve" };
    const why = { reason: ground.evidence, ground: ground.kind, source: ground.decision };
    const approval = decision ?? decisions.add({ ...line, ...why });
    if (ground.decision) reviewApprovals.attachToChange(ground.decision, id);
    this.writeGround(id, approval, JSON.stringify(ground));
  }

  clearGround(id: number): void {
    this.writeGround(id, null, null);
  }

  /** Other configurations' changes on the same branch, not yet ended there, that may have one cause with this one. */
  joinable(
    { name, after, signature = "" }: Omit<Transition, "before">,
    range: Range,
    configuration: string,
  ): StoredChange[] {
    return this.where(
      `name = @name AND after = @after AND cluster = @signature AND bad >= @good
         AND c.branch = coalesce((SELECT branch FROM configurations WHERE name = @configuration), '')
         AND EXISTS (SELECT 1 FROM transitions t WHERE change = c.id AND NOT dropped AND ${onChangesBranch} AND NOT EXISTS (SELECT 1 FROM transitions next INDEXED BY transitions_of_case
           WHERE next.configuration = t.configuration AND next.test = t.test AND next.id > t.id AND NOT next.dropped AND next.bad <= @bad))
         AND NOT EXISTS (SELECT 1 FROM transitions WHERE change = c.id AND NOT dropped
           AND configuration = (SELECT id FROM configurations WHERE name = @configuration)) ORDER BY c.id DESC`,
      { ...range, name, after, signature, configuration },
    ).filter((other) => narrow(other.range, range));
  }

  /** Returns whether the report fits the change. */
  narrow({ id, range }: Pick<StoredChange, "id" | "range">, report: Range): boolean {
    const both = narrow(range, report);
    if (both)
      this.db.run("UPDATE changes SET good = ?, bad = ? WHERE id = ?", both.good, both.bad, id);
    return both !== undefined;
  }

  /** If a result with this signature began and ended in the range: the last commit to give it. Otherwise 0. */
  lastEnding(name: string, signature: string, { good, bad }: Range): number {
    const sql = `SELECT max(next.good) FROM changes c JOIN transitions t ON t.change = c.id AND NOT t.dropped
      JOIN transitions next INDEXED BY transitions_of_case
        ON next.configuration = t.configuration AND next.test = t.test AND next.id > t.id AND NOT next.dropped
      WHERE c.test = (SELECT id FROM tests WHERE name = ?) AND c.cluster = ? AND c.bad > ? AND next.bad <= ?`;
    return this.db.value(sql, name, signature, good, bad) ?? 0;
  }

  /** People's approvals of a case's changes whose commits a force push has dropped. */
  approvedAndDropped(name: string): (Approval & { range: Range })[] {
    const condition = `name = ? AND ground ->> 'decision' = approval AND NOT ${isOnRecord}`;
    const changes = this.where(condition, name);
    return changes.map(({ ground, ...change }) => ({ ...change, ...(ground as Ground) }));
  }

  /** A case's changes that have no ground, and are or were its status. */
  unapprovedOf(name: string): StoredChange[] {
    return this.where(`name = ? AND approval IS NULL AND ${isOnRecord}`, name);
  }

  /** The ids of those among them that are a status now, be it one that a mark suspends. */
  unapprovedStatusesOf(name: string): number[] {
    const isStatus = "EXISTS (SELECT 1 FROM transitions WHERE change = c.id AND active > 0)";
    return this.where(`name = ? AND approval IS NULL AND ${isStatus}`, name).map(({ id }) => id);
  }

  logOf(id: number): string {
    return this.db.value("SELECT log FROM changes WHERE id = ?", id) ?? "";
  }

  restingOn(name: string, decision: number): StoredChange[] {
    return this.where("name = ? AND ground ->> 'decision' = ?", name, decision);
  }

  restoring({ id, name }: StoredChange): StoredChange[] {
    return this.where("name = ? AND restores = ?", name, id);
  }

  /** The changes without a ground that are this configuration's status at a commit. */
  unapprovedAt(configuration: string, commit: number): { id: number; name: string }[] {
    const sql = `SELECT c.id, tests.name FROM changes c INDEXED BY changes_unapproved
      CROSS JOIN transitions t INDEXED BY transitions_of_change ON t.change = c.id AND active = 1
      JOIN tests ON tests.id = c.test
      WHERE approval IS NULL AND t.bad <= ? AND configuration = (SELECT id FROM configurations WHERE name = ?)`;
    return this.db.all(sql, commit, configuration);
  }

  /** A person, or a bisection, says where in its blamelist the change is. */
  setBlamelist(id: number, { good, bad, pinned = 0 }: Range, note: string): void {
    const sql = "UPDATE changes SET good = ?, bad = ?, pinned = ?, note = ? WHERE id = ?";
    this.db.run(sql, good, bad, pinned, note, id);
    this.tables.settings.noteHistoryChanged();
  }

  madeFlaky(id: number): boolean {
    return this.db.exists("SELECT 1 FROM changes WHERE id = ? AND flaky", id);
  }

  testsMadeFlaky(): Set<number> {
    return new Set(this.db.column("SELECT test FROM changes WHERE flaky"));
  }

  /** Failures with several suspects that are unapproved, or came with a review in the latest commits. */
  worthBisecting(latestCommits: number): number[] {
    return this.db.column(
      `SELECT id FROM changes c WHERE id IN (SELECT id FROM changes INDEXED BY changes_unapproved WHERE approval IS NULL
           UNION SELECT change FROM review_approvals JOIN changes ON changes.id = change
             WHERE bad > (SELECT max(number) FROM commits) - ?)
         AND branch = '' AND good > 0 AND bad - good > 1 AND NOT pinned AND NOT flaky AND after != 'Pass'
         AND NOT EXISTS (SELECT 1 FROM decisions WHERE change_id = c.id AND action = 'narrow')
         AND EXISTS (SELECT 1 FROM transitions WHERE change = c.id AND active = 1) ORDER BY bad DESC LIMIT 500`,
      latestCommits,
    );
  }

  private writeGround(id: number, approval: number | null, ground: string | null): void {
    this.db.run("UPDATE changes SET approval = ?, ground = ? WHERE id = ?", approval, ground, id);
    // To accept that a change made a case flaky is to accept its flake.
    this.db.run(
      `UPDATE flakes SET flake = json_set(flake, '$.confirmed', json(?)) WHERE (configuration, name) IN (
         SELECT k.name, tests.name FROM changes c JOIN transitions t ON t.change = c.id
         JOIN configurations k ON k.id = t.configuration JOIN tests ON tests.id = c.test WHERE c.id = ? AND c.flaky)`,
      [String(ground !== null), id],
    );
    this.tables.settings.noteHistoryChanged();
  }

  private where(condition: string, ...values: unknown[]): StoredChange[] {
    const rows = this.db.all<Transition & Range & { id: number; ground?: string }>(
      `SELECT c.id, name, before, after, cluster AS signature, good, bad, pinned, ground
       FROM changes c JOIN tests ON tests.id = test WHERE ${condition}`,
      ...values,
    );
    return rows.map(({ good, bad, pinned, ground, signature, ...change }) => ({
      ...change,
      signature: signature || undefined,
      range: { good, bad, pinned: pinned || undefined },
      ground: fromJson<Ground>(ground),
    }));
  }
}
