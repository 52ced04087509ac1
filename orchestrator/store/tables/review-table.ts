// Reviews, and the versions of their work.

import { caseOf } from "../../../shared/cases/test-case.ts";
import type { Relation, Work } from "../../../shared/history/work.ts";
import type { Connection } from "../../../shared/sqlite/connection.ts";

/** Where a try run stands in its review. Without a version, its work does not speak for the review. */
export interface Membership {
  review: number;
  version?: number;
}

/** With what it was tried on: the newest commit that history had, by number, and any later one. */
export type Version = Work & { base?: number; fork?: string };

export interface Review {
  id: number;
  name: string;
  submitter: string;
  named: number;
}

/** A review that nobody has tried for this long counts as dropped. */
export const idleMs = 90 * 86_400_000;
/** In place of the number of the commit that lands it. */
const dropped = 0;
const searchedReviews = 20;

/** Each `open…` gives reviews that had not ended at the commit `base`, the latest first. */
export class ReviewTable {
  constructor(private readonly db: Connection) {}

  add(name: string, submitter: string, named: boolean, branch: string): number {
    const insert = this.db.sql(
      "INSERT INTO reviews (name, submitter, named, branch, tried_at) VALUES (?, ?, ?, ?, 0)",
    );
    return Number(insert.run(name, submitter, +named, branch).lastInsertRowid);
  }

  rename(review: number, name: string, named: boolean): void {
    this.db.sql("UPDATE reviews SET name = ?, named = ? WHERE id = ?").run(name, +named, review);
  }

  /** An empty branch leaves the one that it had. */
  noteTry(review: number, branch: string): void {
    this.db
      .sql("UPDATE reviews SET tried_at = ?, branch = coalesce(nullif(?, ''), branch) WHERE id = ?")
      .run(Date.now(), branch, review);
  }

  end(review: number, commit: number): void {
    this.db.sql("UPDATE reviews SET ended = ? WHERE id = ? AND ended IS NULL").run(commit, review);
  }

  openCalled(base: number, name: string): Review[] {
    return this.open(base, "name = ?", name);
  }

  /** Those whose name was chosen, and is no branch's. */
  openNamed(base: number, name: string): Review[] {
    return this.open(base, "name = ? AND named", name);
  }

  openOwnCalled(base: number, submitter: string, name: string): Review[] {
    return this.open(base, "name = ? AND submitter = ?", name, submitter);
  }

  openOnBranch(base: number, submitter: string, branch: string): Review[] {
    return this.open(base, "submitter = ? AND branch = ?", submitter, branch);
  }

  openWithMarks(base: number, marks: string[]): Review[] {
    return this.open(
      base,
      `id IN (SELECT review FROM json_each(?) JOIN version_marks ON mark = value JOIN versions ON versions.id = version)`,
      JSON.stringify(marks),
    );
  }

  /** The ids of all that have not ended, however long they have been idle. */
  unendedWithMarks(marks: string[]): number[] {
    return this.db
      .sql<number>(
        `SELECT DISTINCT review FROM json_each(?) JOIN version_marks ON mark = value
         JOIN versions ON versions.id = version JOIN reviews ON reviews.id = review WHERE ended IS NULL`,
      )
      .pluck()
      .all(JSON.stringify(marks));
  }

  /** Whether the farm itself took a version of it from the watched repository. */
  isFetched(review: number): boolean {
    const fetched = this.db.sql("SELECT 1 FROM versions WHERE review = ? AND fetched");
    return fetched.get(review) !== undefined;
  }

  latestWork(review: number): Version | undefined {
    return this.worksOf(review, this.latestVersion(review))[0];
  }

  /** The versions from this one on. */
  worksOf(review: number, since: number): Version[] {
    return this.db
      .sql<string>("SELECT work FROM versions WHERE review = ? AND id >= ? ORDER BY id DESC")
      .pluck()
      .all(review, since)
      .map((json) => JSON.parse(json) as Version);
  }

  relation(a: number, b: number): Relation {
    const [same, named] =
      this.db
        .sql<number[]>(
          "SELECT a.submitter = b.submitter, a.named AND b.named FROM reviews a, reviews b WHERE a.id = ? AND b.id = ?",
        )
        .raw()
        .get(a, b) ?? [];
    return { sameSubmitter: same === 1, bothNamed: named === 1 };
  }

  latestVersion(review: number): number {
    return (
      this.db.sql<number>("SELECT max(id) FROM versions WHERE review = ?").pluck().get(review) ?? 0
    );
  }

  /** Its ref has left the watched repository. Should its work land after all, its approvals still pass. */
  drop(name: string): void {
    this.db
      .sql(
        `UPDATE reviews SET ended = ? WHERE name = ? AND ended IS NULL
           AND EXISTS (SELECT 1 FROM versions WHERE review = reviews.id AND fetched)`,
      )
      .run(dropped, name);
  }

  /** The work of a review that is long over is of no more use. Its decisions stay in the log. */
  forgetIdle(now: number): void {
    const { sql } = this.db;
    const idle = `SELECT versions.id FROM versions JOIN reviews r ON r.id = review WHERE tried_at < @since
      AND NOT EXISTS (SELECT 1 FROM review_approvals a JOIN decisions d ON d.id = decision WHERE a.review = r.id AND at >= @since)`;
    sql(`DELETE FROM version_marks WHERE version IN (${idle})`).run({ since: now - idleMs });
    sql(`DELETE FROM versions WHERE id IN (${idle})`).run({ since: now - idleMs });
  }

  /** The cases that a review's runs found its work to make flaky: of this review, or of those that land in a range. */
  madeFlaky(
    configuration: string,
    of: { review?: number; good?: number; bad?: number },
  ): Set<string> {
    const names = this.db.sql<string>(
      `SELECT DISTINCT name FROM results INDEXED BY results_made_flaky WHERE changed AND flaky AND configuration = @configuration
         AND run_id IN (SELECT id FROM runs WHERE kind = 'try' AND review_id IN
           (SELECT @review UNION SELECT id FROM reviews WHERE ended > @good AND ended <= @bad))`,
    );
    return new Set(
      names
        .pluck()
        .all({ review: null, good: null, bad: null, ...of, configuration })
        .map(caseOf),
    );
  }

  /** Work that is the latest version already gives that one. */
  addVersion(review: number, work: Version, fetched: boolean): number {
    const { sql } = this.db;
    const json = JSON.stringify({ ...work, lines: [] });
    const last = this.latestVersion(review);
    if (
      sql("SELECT 1 FROM versions WHERE id = ? AND work = ? AND fetched >= ?").get(
        last,
        json,
        +fetched,
      )
    )
      return last;
    const { lastInsertRowid } = sql("INSERT INTO versions VALUES (NULL, ?, ?, ?)").run(
      review,
      +fetched,
      json,
    );
    const insert = sql("INSERT OR IGNORE INTO version_marks VALUES (?, ?)");
    for (const { mark } of work.spans) insert.run(mark, lastInsertRowid);
    return Number(lastInsertRowid);
  }

  private open(base: number, condition: string, ...values: unknown[]): Review[] {
    return this.db
      .sql<Review>(
        `SELECT id, name, submitter, named FROM reviews WHERE ${condition}
           AND (ended IS NULL OR ended > ?) AND tried_at > ? ORDER BY tried_at DESC, id DESC LIMIT ?`,
      )
      .all(...values, base, Date.now() - idleMs, searchedReviews);
  }
}
