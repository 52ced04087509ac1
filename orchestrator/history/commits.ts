// The main line: commits numbered along first parents.

import { UsageError } from "../../core/errors.ts";
import {
  type Commit,
  type Fingerprint,
  type Lineage,
  type MainCommit,
  shortHash,
} from "../../core/history.ts";
import type { Store } from "../store/store.ts";

/** Stands for "the latest status", in place of a commit's number. */
export const latest = Number.MAX_SAFE_INTEGER;

export interface Numbered extends Commit {
  number: number;
  imported: number;
}

export class Commits {
  constructor(private readonly store: Store) {}

  find(hash: string | undefined): Numbered | undefined {
    return this.store.sql<Numbered>("SELECT * FROM commits WHERE hash = ?").get(hash);
  }

  tip(): Numbered | undefined {
    return this.store.sql<Numbered>("SELECT * FROM commits ORDER BY number DESC LIMIT 1").get();
  }

  newestOf(hashes: string[]): Numbered | undefined {
    return this.store
      .sql<Numbered>(
        "SELECT commits.* FROM json_each(?) JOIN commits ON hash = value ORDER BY number DESC LIMIT 1",
      )
      .get(JSON.stringify(hashes));
  }

  /** The number of the commit whose hash starts so. */
  resolve(start: string): number {
    const [number, second] = this.store
      .sql<number>("SELECT number FROM commits WHERE hash >= ? AND hash < ? LIMIT 2")
      .pluck()
      .all(start, `${start}g`);
    if (number === undefined)
      throw new UsageError(`The commit ${start} is not on the recorded main line.`);
    if (second !== undefined)
      throw new UsageError(`Several commits start with ${start}; give more of the hash.`);
    return number;
  }

  /** Those after `good` up to `bad`, newest first. */
  between(good: number, bad: number, limit: number): Commit[] {
    return this.store
      .sql<Commit>(
        "SELECT hash, subject, author, time FROM commits WHERE number > ? AND number <= ? ORDER BY number DESC LIMIT ?",
      )
      .all(good, bad, limit);
  }

  at(number: number): Commit | undefined {
    return this.between(number - 1, number, 1)[0];
  }

  /** Adds a lineage's commits. They must continue the main line, unless that was rewritten. */
  extend({ base, commits, rewritten }: Lineage): void {
    this.store.write(() => {
      const lastKnown = commits.findLastIndex(({ hash }) => this.find(hash));
      const fresh = commits.slice(lastKnown + 1);
      const parent = commits[lastKnown]?.hash ?? base;
      const tip = this.tip();
      const head = fresh.at(-1);
      if (head && tip && parent !== tip.hash && !tip.imported && !rewritten) {
        throw new UsageError(
          `${shortHash(head.hash)} does not follow ${shortHash(tip.hash)}, the main line's latest commit, by first parents. ` +
            "Record from the main branch, with enough of its history fetched; if that was rewritten, pass --rewritten.",
        );
      }
      for (const commit of fresh) this.add(commit, false);
    });
  }

  add({ hash, subject, author, time, marks, undoes }: MainCommit, imported: boolean): number {
    const { sql } = this.store;
    const { lastInsertRowid } = sql("INSERT INTO commits VALUES (NULL, ?, ?, ?, ?, ?)").run(
      hash,
      subject,
      author,
      time,
      +imported,
    );
    const mark = sql("INSERT OR IGNORE INTO commit_marks VALUES (?, ?, ?)");
    for (const each of [`commit:${hash}`, ...marks]) mark.run(lastInsertRowid, 0, each);
    for (const each of undoes) mark.run(lastInsertRowid, 1, each);
    return Number(lastInsertRowid);
  }

  /** Of all the commits after `good` up to `bad`. */
  fingerprint(good: number, bad: number): Fingerprint {
    const marks = this.store
      .sql<string>("SELECT mark FROM commit_marks WHERE number > ? AND number <= ? AND undoes = ?")
      .pluck();
    return { marks: marks.all(good, bad, 0), undoes: marks.all(good, bad, 1) };
  }

  /** The numbers of the commits that have one of these marks. */
  withMarks(marks: string[]): number[] {
    return this.store
      .sql<number>(
        "SELECT DISTINCT number FROM json_each(?) JOIN commit_marks ON mark = value WHERE NOT undoes",
      )
      .pluck()
      .all(JSON.stringify(marks));
  }
}
