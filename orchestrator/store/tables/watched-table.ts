// The reviews and branches that the trybot watches, each with its latest commit and run.

import { farmCaller } from "../../../shared/access/roles.ts";
import { Table } from "../../../shared/sqlite/connection.ts";

export interface Watched {
  /** A review's name, or what `nameOfBranch` gives. */
  name: string;
  hash: string;
  runId?: number;
  /** How often the commit has been run again after trouble in the farm itself. */
  retries?: number;
}

export interface WatchedReview extends Watched {
  /** The branch that the review is for. A row from before schema 9 has none. */
  target?: string;
  /** The branch that holds the review's commits. */
  branch?: string;
  /** Only a review that the forge lists has an author and a title. */
  author?: string;
  title?: string;
  /** When the commit was first seen, or a rerun last asked for. */
  seenAt?: number;
  /**
   * What must happen before the next run: only its `start`, its `turn` in the backlog, a
   * `maintainer` letting its author in, or a `request` for a review that has long been idle.
   */
  waitsFor?: "start" | "turn" | "maintainer" | "request";
  /** Why the run could not start yet. */
  obstacle?: string;
  /** The commit has landed, shares no history with its target, or was old when it was first seen. */
  isPassedOver?: boolean;
  /** The verdict that stands while the review is tried again on its target's newer tip. */
  standingRunId?: number;
  /** How often this commit has been tried again on a newer target. */
  refreshes?: number;
  /** What the next run must not take from the cache. */
  rerun?: { noCache?: boolean; uncached?: string[] };
  /** The answer to the latest command in a comment. */
  reply?: string;
}

interface Row extends Watched {
  details: string;
}

/** No review has these names, since git allows neither an empty name nor a colon. */
export function nameOfBranch(onBranch: string | undefined): string {
  return onBranch ? `branch:${onBranch}` : "";
}

const select = "SELECT review AS name, hash, run_id AS runId, details FROM watched";
export const isReview = "review != '' AND review NOT LIKE 'branch:%'";
const fromRow = ({ details, ...row }: Row): WatchedReview => ({ ...row, ...JSON.parse(details) });

export class WatchedTable extends Table {
  reviews(): WatchedReview[] {
    return this.db.all<Row>(`${select} WHERE ${isReview}`).map(fromRow);
  }

  reviewsAt(commit: string): WatchedReview[] {
    return this.db.all<Row>(`${select} WHERE hash = ? AND ${isReview}`, commit).map(fromRow);
  }

  isBranchAt(commit: string): boolean {
    return this.db.exists(`${select} WHERE hash = ? AND NOT (${isReview})`, commit);
  }

  find(name: string): WatchedReview | undefined {
    const row = this.db.get<Row>(`${select} WHERE review = ?`, name);
    return row && fromRow(row);
  }

  put({ name, hash, runId, ...details }: WatchedReview): void {
    const row = [name, hash, runId, JSON.stringify(details)];
    this.db.run("INSERT OR REPLACE INTO watched VALUES (?, ?, ?, ?)", row);
  }

  remove(name: string): void {
    this.db.run("DELETE FROM watched WHERE review = ?", name);
  }

  /** The id of the farm's own latest run of this commit. */
  latestRunAt(commit: string, kind: "try" | "recorded"): number | undefined {
    const sql = "SELECT max(id) FROM runs WHERE commit_hash = ? AND kind = ? AND submitter = ?";
    return this.db.value(sql, commit, kind, farmCaller.name);
  }

  /** Whether any commit of this branch's own has a recorded run that has ended. */
  hasRecordOf(branch: string): boolean {
    const sql = `SELECT 1 FROM commits JOIN runs ON commit_hash = substr(hash, 1, instr(hash, '~') - 1)
      WHERE branch = ? AND branch != '' AND NOT dropped AND kind = 'recorded' AND state IN ('green', 'red')`;
    return this.db.exists(sql, branch);
  }

  /** The failures that have been pinned to this commit. */
  pinnedTo(commit: number): { name: string; isApproved: number }[] {
    const sql = `SELECT name, approval IS NOT NULL AS isApproved FROM changes JOIN tests ON tests.id = test
      WHERE bad >= @commit AND pinned = @commit AND after != 'Pass' ORDER BY changes.id`;
    return this.db.all(sql, { commit });
  }

  /** The numbers of the commits after `oldest` that a change has been pinned to. */
  culpritsAfter(oldest: number): number[] {
    const sql =
      "SELECT DISTINCT pinned FROM changes WHERE bad > @oldest AND pinned > max(@oldest, 0)";
    return this.db.column(sql, { oldest });
  }

  isAdmitted(author: string): boolean {
    return this.db.exists("SELECT 1 FROM admitted_authors WHERE name = ?", author);
  }

  admit(author: string): void {
    this.db.run("INSERT OR IGNORE INTO admitted_authors VALUES (?)", author);
  }
}
