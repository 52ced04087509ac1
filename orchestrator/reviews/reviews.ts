// Reviews: which one a try run belongs to, the versions of its work, and how it ends.

import { theFarm } from "../../core/access.ts";
import type { Submission } from "../../core/run.ts";
import {
  continues,
  isContained,
  isSameWork,
  isSharedReview,
  type Relation,
  type Work,
  workOfMarks,
} from "../../core/work.ts";
import type { Commits } from "../history/commits.ts";
import type { Store } from "../store/store.ts";

/** Where a try run stands in its review. Without a version, its work does not speak for the review. */
export interface Membership {
  review: number;
  version?: number;
}

type Terms = Pick<Submission, "review" | "reviewNamed" | "lineage">;

interface Review {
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

export class Reviews {
  constructor(
    private readonly store: Store,
    private readonly commits: Commits,
  ) {}

  /** Finds or starts the review of a try run whose base has that number, and notes its work. */
  join(submitter: string, terms: Terms, base: number): Membership {
    const { sql } = this.store;
    const { review: name, lineage } = terms;
    const work = lineage?.work ?? workOfMarks(lineage?.marks ?? []);
    // Without the work's steps to go by, the name is all there is.
    const named = terms.reviewNamed === true || !lineage?.work;
    const shared = named && isSharedReview(name);
    const branch = lineage?.branch ?? "";
    const found =
      (named
        ? this.open(
            base,
            `name = ? AND ${shared ? "named" : "submitter = ?"}`,
            name,
            ...(shared ? [] : [submitter]),
          )[0]
        : undefined) ??
      (shared || !named ? this.byWork(submitter, branch, work, base, shared) : undefined);
    const id =
      found?.id ??
      Number(
        sql(
          "INSERT INTO reviews (name, submitter, named, branch, tried_at) VALUES (?, ?, ?, ?, 0)",
        ).run(name, submitter, +named, branch).lastInsertRowid,
      );
    // What the farm fetches is the pull request. Another's run may use its name, but not speak for it.
    const isFetched = sql("SELECT 1 FROM versions WHERE review = ? AND fetched").get(id);
    if (isFetched && submitter !== theFarm.name) return { review: id };
    if (named || !found?.named)
      sql("UPDATE reviews SET name = ?, named = ? WHERE id = ?").run(name, +named, id);
    sql(
      "UPDATE reviews SET tried_at = ?, branch = coalesce(nullif(?, ''), branch) WHERE id = ?",
    ).run(Date.now(), branch, id);
    return { review: id, version: this.addVersion(id, work, submitter === theFarm.name) };
  }

  /** The versions from this one on. */
  worksOf(review: number, since: number): Work[] {
    return this.store
      .sql<string>("SELECT work FROM versions WHERE review = ? AND id >= ? ORDER BY id DESC")
      .pluck()
      .all(review, since)
      .map((json) => JSON.parse(json) as Work);
  }

  relation(a: number, b: number): Relation {
    const [same, named] =
      this.store
        .sql<number[]>(
          "SELECT a.submitter = b.submitter, a.named AND b.named FROM reviews a, reviews b WHERE a.id = ? AND b.id = ?",
        )
        .raw()
        .get(a, b) ?? [];
    return { sameSubmitter: same === 1, bothNamed: named === 1 };
  }

  latestVersion(review: number): number {
    return (
      this.store.sql<number>("SELECT max(id) FROM versions WHERE review = ?").pluck().get(review) ??
      0
    );
  }

  /** Ends the reviews whose latest work this new commit of the main line completes. */
  noteLanding(commit: number): void {
    const { sql } = this.store;
    const { marks } = this.commits.fingerprint(commit - 1, commit);
    const touched = sql<number>(
      `SELECT DISTINCT review FROM json_each(?) JOIN version_marks ON mark = value
       JOIN versions ON versions.id = version JOIN reviews ON reviews.id = review WHERE ended IS NULL`,
    );
    for (const review of touched.pluck().all(JSON.stringify(marks))) {
      const [work] = this.worksOf(review, this.latestVersion(review));
      if (
        work &&
        isContained(
          work,
          (m) => marks.includes(m),
          (m) => this.commits.hasMark(m, commit),
        )
      )
        this.end(review, commit);
    }
  }

  /** The review that a recorded run says it lands: the submitter's own, or the only one of that name. */
  landedBy(submitter: string, name: string, commit: number): number | undefined {
    const all = this.open(commit - 1, "name = ?", name);
    const review =
      all.find((each) => each.submitter === submitter) ?? (all.length === 1 ? all[0] : undefined);
    if (review) this.end(review.id, commit);
    return review?.id;
  }

  /** Its ref has left the watched repository. Should its work land after all, its approvals still pass. */
  drop(name: string): void {
    this.store
      .sql(
        `UPDATE reviews SET ended = ? WHERE name = ? AND ended IS NULL
           AND EXISTS (SELECT 1 FROM versions WHERE review = reviews.id AND fetched)`,
      )
      .run(dropped, name);
  }

  /** The work of a review that is long over is of no more use. Its decisions stay in the log. */
  forgetIdle(now: number): void {
    const { sql } = this.store;
    const idle = `SELECT versions.id FROM versions JOIN reviews r ON r.id = review WHERE tried_at < @since
      AND NOT EXISTS (SELECT 1 FROM review_approvals a JOIN decisions d ON d.id = decision WHERE a.review = r.id AND at >= @since)`;
    sql(`DELETE FROM version_marks WHERE version IN (${idle})`).run({ since: now - idleMs });
    sql(`DELETE FROM versions WHERE id IN (${idle})`).run({ since: now - idleMs });
  }

  private end(review: number, commit: number): void {
    this.store
      .sql("UPDATE reviews SET ended = ? WHERE id = ? AND ended IS NULL")
      .run(commit, review);
  }

  /** Those that had not ended at this commit, the latest first. */
  private open(base: number, condition: string, ...values: unknown[]): Review[] {
    return this.store
      .sql<Review>(
        `SELECT id, name, submitter, named FROM reviews WHERE ${condition}
           AND (ended IS NULL OR ended > ?) AND tried_at > ? ORDER BY tried_at DESC, id DESC LIMIT ?`,
      )
      .all(...values, base, Date.now() - idleMs, searchedReviews);
  }

  /** A pull request that is new takes over the review of the branch that it was first pushed as. */
  private byWork(
    submitter: string,
    branch: string,
    work: Work,
    base: number,
    adopting: boolean,
  ): Review | undefined {
    const latest = ({ id }: Review): Work | undefined =>
      this.worksOf(id, this.latestVersion(id))[0];
    const mayBe = (review: Review): boolean =>
      adopting
        ? !(review.named && isSharedReview(review.name))
        : review.submitter === submitter && (!review.named || isSharedReview(review.name));
    const main = this.store.setting("branch");
    const onOwnBranch = !["", main, "main", "master"].includes(branch);
    const onBranch =
      adopting && !branch ? [] : this.open(base, "submitter = ? AND branch = ?", submitter, branch);
    const withMarks = this.open(
      base,
      `id IN (SELECT review FROM json_each(?) JOIN version_marks ON mark = value JOIN versions ON versions.id = version)`,
      JSON.stringify(work.spans.map(({ mark }) => mark)),
    );
    const firstThat = (reviews: Review[], test: (earlier: Work) => boolean): Review | undefined =>
      reviews.filter(mayBe).find((review) => {
        const earlier = latest(review);
        return earlier !== undefined && test(earlier);
      });
    return (
      firstThat(onBranch, (earlier) => continues(work, earlier, onOwnBranch)) ??
      firstThat(withMarks, (earlier) => isSameWork(work, earlier))
    );
  }

  private addVersion(review: number, work: Work, fetched: boolean): number {
    const { sql } = this.store;
    const json = JSON.stringify({ ...work, lines: [] });
    const latest = this.latestVersion(review);
    if (
      sql("SELECT 1 FROM versions WHERE id = ? AND work = ? AND fetched >= ?").get(
        latest,
        json,
        +fetched,
      )
    )
      return latest;
    const { lastInsertRowid } = sql("INSERT INTO versions VALUES (NULL, ?, ?, ?)").run(
      review,
      +fetched,
      json,
    );
    const insert = sql("INSERT OR IGNORE INTO version_marks VALUES (?, ?)");
    for (const { mark } of work.spans) insert.run(mark, lastInsertRowid);
    return Number(lastInsertRowid);
  }
}
