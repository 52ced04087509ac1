// Reviews, and the versions of their work.

import { caseOf } from "../../../shared/cases/test-case.ts";
import type { Relation, Work, WorkId } from "../../../shared/history/work.ts";
import type { Run } from "../../../shared/runs/run.ts";
import { Table } from "../../../shared/sqlite/connection.ts";

/** The review that a try run belongs to. Without a version, the run does not speak for the review. */
export interface ReviewVersion {
  review: number;
  version?: number;
}

/** Work with what it was tried on: the number of history's newest commit, and any later commit. */
export type WorkVersion = Work & { base?: number; fork?: string };

type Authorship = Pick<Run, "title" | "author">;

export interface Review {
  id: number;
  name: string;
  submitter: string;
  named: number;
}

/** A review that nobody has tried for this long counts as dropped. */
export const idleMs = 90 * 86_400_000;
/** A dropped review has this in place of the number of the commit that lands it. */
const dropped = 0;
const searchedReviews = 20;
const versionsWithWork =
  "json_each(?) JOIN version_marks ON mark = value JOIN versions ON versions.id = version";

/** Each `open…` gives reviews that had not ended at the commit `base`, the latest first. */
export class ReviewTable extends Table {
  add(name: string, submitter: string, named: boolean, branch: string): number {
    return this.db.insert(
      "INSERT INTO reviews (name, submitter, named, branch, tried_at) VALUES (?, ?, ?, ?, 0)",
      [name, submitter, +named, branch],
    );
  }

  rename(review: number, name: string, named: boolean): void {
    this.db.run("UPDATE reviews SET name = ?, named = ? WHERE id = ?", name, +named, review);
  }

  /** With an empty branch, the review keeps the one that it had. */
  noteTry(review: number, branch: string): void {
    this.db.run(
      "UPDATE reviews SET tried_at = ?, branch = coalesce(nullif(?, ''), branch) WHERE id = ?",
      [Date.now(), branch, review],
    );
  }

  /** What a later try does not know stays as it was. */
  describe(review: number, { title, author }: Authorship): void {
    const sql =
      "UPDATE reviews SET title = coalesce(?, title), author = coalesce(?, author) WHERE id = ?";
    this.db.run(sql, title, author, review);
  }

  /** Gives nothing for a run that only uses the review's name. */
  ofRun(runId: number): Authorship | undefined {
    const sql = `SELECT title, author FROM runs JOIN reviews ON reviews.id = review_id
      WHERE runs.id = ? AND version IS NOT NULL`;
    return this.db.get(sql, runId);
  }

  end(review: number, commit: number): void {
    this.db.run("UPDATE reviews SET ended = ? WHERE id = ? AND ended IS NULL", commit, review);
  }

  openByName(base: number, name: string): Review[] {
    return this.open(base, "name = ?", name);
  }

  /** Leaves out the reviews that are merely named after their branch. */
  openByChosenName(base: number, name: string): Review[] {
    return this.open(base, "name = ? AND named", name);
  }

  openBySubmitterAndName(base: number, submitter: string, name: string): Review[] {
    return this.open(base, "name = ? AND submitter = ?", name, submitter);
  }

  openOnBranch(base: number, submitter: string, branch: string): Review[] {
    return this.open(base, "submitter = ? AND branch = ?", submitter, branch);
  }

  openWithWork(base: number, ids: WorkId[]): Review[] {
    return this.open(base, `id IN (SELECT review FROM ${versionsWithWork})`, JSON.stringify(ids));
  }

  /** The reviews with some of this work that have not ended, however long they have been idle. */
  notEndedWithWork(ids: WorkId[]): number[] {
    const sql = `SELECT DISTINCT review FROM ${versionsWithWork}
      JOIN reviews ON reviews.id = review WHERE ended IS NULL`;
    return this.db.column(sql, JSON.stringify(ids));
  }

  /** Whether the farm itself took a version of the review from the watched repository. */
  isFetched(review: number): boolean {
    return this.db.exists("SELECT 1 FROM versions WHERE review = ? AND fetched", review);
  }

  latestWork(review: number): WorkVersion | undefined {
    return this.versionsSince(review, this.latestVersion(review))[0];
  }

  versionsSince(review: number, first: number): WorkVersion[] {
    const sql = "SELECT work FROM versions WHERE review = ? AND id >= ? ORDER BY id DESC";
    return this.db
      .column<string>(sql, review, first)
      .map((json) => JSON.parse(json) as WorkVersion);
  }

  relation(a: number, b: number): Relation {
    const sql = `SELECT a.submitter = b.submitter, a.named AND b.named
      FROM reviews a, reviews b WHERE a.id = ? AND b.id = ?`;
    const [same, named] = this.db.arrays<number[]>(sql, a, b)[0] ?? [];
    return { sameSubmitter: same === 1, bothNamed: named === 1 };
  }

  /** The names of those who have submitted the review's work, and of its authors on the forge. */
  authorsOf(review: number): string[] {
    const sql = `SELECT submitter FROM reviews WHERE id = @review
      UNION SELECT submitter FROM runs WHERE review_id = @review AND version IS NOT NULL
      UNION SELECT details ->> '$.fetched.author' FROM runs WHERE review_id = @review`;
    return this.db.column<string | null>(sql, { review }).flatMap((name) => name ?? []);
  }

  latestVersion(review: number): number {
    return this.db.value("SELECT max(id) FROM versions WHERE review = ?", review) ?? 0;
  }

  /** Ends a review whose ref has left the watched repository. Its approvals still pass if its work lands. */
  drop(name: string): void {
    const sql = `UPDATE reviews SET ended = ? WHERE name = ? AND ended IS NULL
      AND EXISTS (SELECT 1 FROM versions WHERE review = reviews.id AND fetched)`;
    this.db.run(sql, dropped, name);
  }

  /** The work of a review that has long been idle is of no more use. The log keeps its decisions. */
  forgetIdle(now: number): void {
    const idle = `SELECT versions.id FROM versions JOIN reviews r ON r.id = review WHERE tried_at < @since
      AND NOT EXISTS (SELECT 1 FROM review_approvals a JOIN decisions d ON d.id = decision WHERE a.review = r.id AND at >= @since)`;
    this.db.run(`DELETE FROM version_marks WHERE version IN (${idle})`, { since: now - idleMs });
    this.db.run(`DELETE FROM versions WHERE id IN (${idle})`, { since: now - idleMs });
    const over = "SELECT id FROM reviews WHERE ended IS NOT NULL OR tried_at < ?";
    this.db.run(`DELETE FROM review_repeats WHERE review IN (${over})`, now - idleMs);
    // A review that has landed still needs its accepted slowdowns when its commit is recorded.
    const stale = "SELECT id FROM reviews WHERE tried_at < ?";
    this.db.run(`DELETE FROM review_slowdowns WHERE review IN (${stale})`, now - idleMs);
  }

  /** The cases that try runs found to be made flaky by one review, or by those that land in a range. */
  madeFlaky(
    configuration: string,
    { review, good, bad }: { review?: number; good?: number; bad?: number },
  ): Set<string> {
    const names = this.db.column<string>(
      `SELECT DISTINCT name FROM results INDEXED BY results_made_flaky WHERE changed AND flaky AND configuration = @configuration
         AND run_id IN (SELECT id FROM runs WHERE kind = 'try' AND review_id IN
           (SELECT @review UNION SELECT id FROM reviews WHERE ended > @good AND ended <= @bad))`,
      { configuration, review, good, bad },
    );
    return new Set(names.map(caseOf));
  }

  /** Returns the version's id. Work that is the latest version already gets no new one. */
  addVersion(review: number, work: WorkVersion, fetched: boolean): number {
    const { db } = this;
    const json = JSON.stringify({ ...work, lines: [] });
    const last = this.latestVersion(review);
    const isSame = "SELECT 1 FROM versions WHERE id = ? AND work = ? AND fetched >= ?";
    if (db.exists(isSame, last, json, +fetched)) return last;
    const id = db.insert("INSERT INTO versions VALUES (NULL, ?, ?, ?)", review, +fetched, json);
    for (const { mark } of work.spans)
      db.run("INSERT OR IGNORE INTO version_marks VALUES (?, ?)", mark, id);
    return id;
  }

  private open(base: number, condition: string, ...values: unknown[]): Review[] {
    const sql = `SELECT id, name, submitter, named FROM reviews WHERE ${condition}
      AND (ended IS NULL OR ended > ?) AND tried_at > ? ORDER BY tried_at DESC, id DESC LIMIT ?`;
    return this.db.all(sql, values, base, Date.now() - idleMs, searchedReviews);
  }
}
