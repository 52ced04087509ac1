// Reviews as people browse them: those that have been tried, and those that the trybot has only seen.

import { farmCaller } from "../../../shared/access/roles.ts";
import { Table } from "../../../shared/sqlite/connection.ts";
import type { ReviewState, ReviewSummary } from "../../../shared/views/reviews.ts";
import { idleMs } from "./review-table.ts";
import { isReview } from "./watched-table.ts";

export interface ListedReview
  extends Pick<ReviewSummary, "id" | "name" | "title" | "author" | "state" | "updatedAt"> {
  /** The number of the commit that landed it. */
  ended?: number;
  /** 1 if the trybot watches it now. */
  isWatched: number;
  /** How many reviews match the query, on all pages. */
  total: number;
}

interface FeedQuery {
  search?: string;
  state?: ReviewState;
  offset: number;
  limit: number;
}

/** The id of the latest review of this name that the farm itself has taken from the repository. */
const fetchedAs = (
  name: string,
): string => `(SELECT max(id) FROM reviews same WHERE same.name = ${name}
  AND EXISTS (SELECT 1 FROM runs INDEXED BY runs_in_review WHERE review_id = same.id AND submitter = @farm))`;

const isFetched =
  "EXISTS (SELECT 1 FROM runs INDEXED BY runs_in_review WHERE review_id = r.id AND submitter = @farm)";

// A branch that has landed and gets new commits is open again before its next run starts.
const tried = `SELECT r.id, r.name, r.branch, nullif(ended, 0) AS ended, w.review IS NOT NULL AS isWatched,
    coalesce(w.details ->> 'title', title) AS title,
    coalesce(w.details ->> 'author', author, nullif(submitter, @farm)) AS author,
    max(tried_at, coalesce(w.details ->> 'seenAt', 0)) AS updatedAt,
    CASE WHEN w.details ->> 'waitsFor' IS NOT NULL THEN 'open' WHEN ended > 0 THEN 'landed'
      WHEN w.review IS NOT NULL THEN 'open' WHEN ended = 0 OR ${isFetched} THEN 'closed'
      WHEN tried_at < @idleSince THEN 'idle' ELSE 'open' END AS state
  FROM reviews r LEFT JOIN watched w ON w.review = r.name AND r.id = ${fetchedAs("r.name")}`;

// Without a forge to say that they are open, the refs that were passed over are mostly long merged.
const onlySeen = `SELECT NULL, review, details ->> 'branch', NULL, 1, details ->> 'title', details ->> 'author',
    coalesce(details ->> 'seenAt', 0), 'open'
  FROM watched WHERE ${isReview} AND ${fetchedAs("watched.review")} IS NULL
    AND coalesce(run_id, details ->> 'waitsFor', details ->> 'title') IS NOT NULL`;

export class ReviewFeed extends Table {
  /** The reviews that were last tried or pushed to come first. */
  page({ search = "", state, offset, limit }: FeedQuery): ListedReview[] {
    const texts = ["name", "branch", "title", "author"];
    const isFound = texts.map((column) => `instr(lower(${column}), lower(@search))`).join(" OR ");
    return this.db.all(
      `SELECT id, name, title, author, state, updatedAt, ended, isWatched, count(*) OVER () AS total
       FROM (${tried} UNION ALL ${onlySeen}) WHERE (@search = '' OR ${isFound}) AND coalesce(@state, state) = state
       ORDER BY updatedAt DESC, id DESC, name LIMIT @limit OFFSET @offset`,
      { search, state, offset, limit, farm: farmCaller.name, idleSince: Date.now() - idleMs },
    );
  }

  /**
   * A review's runs, newest first. One that the trybot could not even plan, as for a conflict, has
   * only the review's name. Anyone's run may use that name too, but does not speak for the review.
   */
  runsOf({ id, name }: { id?: number; name?: string }): { id: number; speaks: number }[] {
    const sql = `WITH own AS (SELECT coalesce(@name, (SELECT name FROM reviews WHERE id = @id)) AS name)
      SELECT id, version IS NOT NULL AS speaks FROM runs WHERE review_id = @id AND kind = 'try'
      UNION ALL SELECT id, 1 FROM own CROSS JOIN runs INDEXED BY runs_of_review ON review = own.name
        WHERE review_id IS NULL AND kind = 'try' AND submitter = @farm AND @id IS ${fetchedAs("own.name")}
      ORDER BY id DESC`;
    return this.db.all(sql, { id, name, farm: farmCaller.name });
  }
}
