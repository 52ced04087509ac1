// Reviews: which one a try run belongs to, the versions of its work, and how it ends.

import { theFarm } from "../../core/access.ts";
import type { Submission } from "../../core/run.ts";
import { caseOf } from "../../core/test-case.ts";
import {
  continues,
  hasCommitOf,
  isContained,
  isSameWork,
  isSharedReview,
  type Relation,
  usualMains,
  type Work,
  workOfMarks,
} from "../../core/work.ts";
import { type Commits, latest } from "../history/commits.ts";
import { isNotable } from "../store/result-table.ts";
import type { Store } from "../store/store.ts";

/** Where a try run stands in its review. Without a version, its work does not speak for the review. */
export interface Membership {
  review: number;
  version?: number;
}

/** With what it was tried on: the newest commit that history had, by number, and any later one. */
type Version = Work & { base?: number; fork?: string };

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
    const byName = named ? this.byName(submitter, name, work, base) : undefined;
    const found =
      byName ?? (shared || !named ? this.byWork(submitter, branch, work, base, shared) : undefined);
    const id =
      found?.id ??
      Number(
        sql(
          "INSERT INTO reviews (name, submitter, named, branch, tried_at) VALUES (?, ?, ?, ?, 0)",
        ).run(name, submitter, +named, branch).lastInsertRowid,
      );
    // What the farm fetches is the pull request. Another's run may use its name, but not speak for it.
    if (this.isFetched(id) && submitter !== theFarm.name) return { review: id };
    if (named || !found?.named)
      sql("UPDATE reviews SET name = ?, named = ? WHERE id = ?").run(name, +named, id);
    sql(
      "UPDATE reviews SET tried_at = ?, branch = coalesce(nullif(?, ''), branch) WHERE id = ?",
    ).run(Date.now(), branch, id);
    return {
      review: id,
      version: this.addVersion(
        id,
        { ...work, base: base === latest ? 0 : base, fork: lineage?.fork },
        submitter === theFarm.name,
      ),
    };
  }

  /** The versions from this one on. */
  worksOf(review: number, since: number): Version[] {
    return this.store
      .sql<string>("SELECT work FROM versions WHERE review = ? AND id >= ? ORDER BY id DESC")
      .pluck()
      .all(review, since)
      .map((json) => JSON.parse(json) as Version);
  }

  /** The same patch may have been on main before, but a version can only land after its base. */
  canLandAt({ base = 0, fork }: Version, commit: number): boolean {
    return (this.commits.find(fork)?.number ?? base) < commit;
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
      const work = this.latestWork(review);
      if (
        work &&
        this.canLandAt(work, commit) &&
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

  /** The cases that a review's runs found its work to make flaky: of this review, or of those that land in a range. */
  madeFlaky(
    configuration: string,
    of: { review?: number; good?: number; bad?: number },
  ): Set<string> {
    const names = this.store.sql<string>(
      `SELECT DISTINCT name FROM results WHERE ${isNotable} AND changed AND flaky AND configuration = @configuration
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

  private latestWork(review: number): Version | undefined {
    return this.worksOf(review, this.latestVersion(review))[0];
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

  private isFetched(review: number): boolean {
    return (
      this.store.sql("SELECT 1 FROM versions WHERE review = ? AND fetched").get(review) !==
      undefined
    );
  }

  /** A pull request's name is everybody's, but where the farm has fetched it, only for that work. */
  private byName(submitter: string, name: string, work: Work, base: number): Review | undefined {
    if (!isSharedReview(name))
      return this.open(base, "name = ? AND submitter = ?", name, submitter)[0];
    const all = this.open(base, "name = ? AND named", name);
    const [fetched, others] = [true, false].map((wanted) =>
      all.find(({ id }) => this.isFetched(id) === wanted),
    );
    const its = fetched && this.latestWork(fetched.id);
    return its && (submitter === theFarm.name || continues(work, its, true)) ? fetched : others;
  }

  /** A pull request that is new takes over the review of the branch that it was first pushed as. */
  private byWork(
    submitter: string,
    branch: string,
    work: Work,
    base: number,
    adopting: boolean,
  ): Review | undefined {
    const mayBe = (review: Review): boolean =>
      adopting
        ? !(review.named && isSharedReview(review.name))
        : review.submitter === submitter && (!review.named || isSharedReview(review.name));
    const main = this.store.setting("branch");
    const onOwnBranch = !["", main, ...usualMains].includes(branch);
    const onBranch =
      adopting && !branch ? [] : this.open(base, "submitter = ? AND branch = ?", submitter, branch);
    const withMarks = this.open(
      base,
      `id IN (SELECT review FROM json_each(?) JOIN version_marks ON mark = value JOIN versions ON versions.id = version)`,
      JSON.stringify(work.spans.map(({ mark }) => mark)),
    );
    const firstThat = (reviews: Review[], test: (earlier: Work) => boolean): Review | undefined =>
      reviews.filter(mayBe).find((review) => {
        const earlier = this.latestWork(review.id);
        return earlier !== undefined && test(earlier);
      });
    // Work from format 1 is known by its branch, until it is tried again.
    const placed = { ...work, body: [...work.body, `branch:${branch}`] };
    return (
      firstThat(onBranch, (earlier) => continues(placed, earlier, onOwnBranch)) ??
      firstThat(
        withMarks,
        (earlier) => isSameWork(work, earlier) && (!adopting || hasCommitOf(work, earlier)),
      )
    );
  }

  private addVersion(review: number, work: Version, fetched: boolean): number {
    const { sql } = this.store;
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
}
