// The new and edited tests that a review's runs have repeated, and found steady.

import { Table } from "../../../shared/sqlite/connection.ts";

/** One submitter's runs do not vouch for another's, which may have had another VM. */
export interface Repeater {
  review: number;
  submitter: string;
  configuration: string;
}

export class ReviewRepeatTable extends Table {
  /** Maps each test to the digest that its file had. */
  steadyIn({ review, submitter, configuration }: Repeater): Map<string, string> {
    const sql = `SELECT name, digest FROM review_repeats
      WHERE review = ? AND submitter = ? AND configuration = ?`;
    return new Map(this.db.arrays<[string, string]>(sql, review, submitter, configuration));
  }

  noteSteady(
    { review, submitter, configuration }: Repeater,
    tests: [name: string, digest: string][],
  ): void {
    const put = this.db.sql("INSERT OR REPLACE INTO review_repeats VALUES (?, ?, ?, ?, ?)");
    this.db.write(() => {
      for (const test of tests) put.run(review, submitter, configuration, ...test);
    });
  }
}
