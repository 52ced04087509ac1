// The commits that history knows. A commit's number is higher than those of its ancestors.
// Another branch shares main's commits up to its fork, and has rows of its own for the rest.
// Commits that a force push dropped keep their numbers.

import { distinct, groupBy } from "../../../shared/collections/groups.ts";
import { UsageError } from "../../../shared/errors/errors.ts";
import type { Commit, Fingerprint, MainCommit } from "../../../shared/history/history.ts";
import type { Connection } from "../../../shared/sqlite/connection.ts";
import { type Range, suspectsOf } from "../blamelist.ts";

/** Stands for "the latest status", in place of a commit's number. */
export const latest = Number.MAX_SAFE_INTEGER;

/** The main branch's name in the database, whatever git calls it. */
export const mainBranch = "";

export interface Numbered extends Commit {
  number: number;
  imported: number;
  branch: string;
  /** The last commit that its branch shares with main. */
  fork: number;
}

/** Holds for the commits of the branch that this one is on. `latest` is on main. */
const onBranchOf = (commit: string): string =>
  `(branch = coalesce((SELECT branch FROM commits WHERE number = ${commit}), '')
    OR (branch = '' AND number <= (SELECT fork FROM commits WHERE number = ${commit})))`;

/** A range has the dropped commits only if it ends with one. */
const inRange = `number > @good AND number <= @bad AND ${onBranchOf("@bad")}
  AND (NOT dropped OR (SELECT dropped FROM commits WHERE number = @bad))`;

// A stored hash is unique, so that of a dropped commit or of another branch's has a suffix after a tilde.
const plainHash = "substr(hash, 1, instr(hash || '~', '~') - 1)";
const suffixOf = (branch: string): string => branch && `~/${branch}`;
const startsWith = (start: string): string =>
  `hash >= ${start} AND hash < ${start} || char(127) AND NOT dropped`;
const columns = `number, ${plainHash} AS hash, subject, author, time, imported, branch, fork`;

export class CommitTable {
  constructor(private readonly db: Connection) {}

  find(hash: string | undefined, branch = mainBranch): Numbered | undefined {
    return hash === undefined ? undefined : this.newestOf([hash], branch);
  }

  /** A branch without commits of its own has all of main's. */
  newestOf(hashes: string[], branch = mainBranch): Numbered | undefined {
    const fork = (branch ? this.tip(branch)?.fork : undefined) ?? latest;
    return this.db
      .sql<Numbered>(
        `SELECT ${columns} FROM json_each(?) JOIN commits ON hash IN (value, value || ?)
         WHERE branch != '' OR number <= ? ORDER BY number DESC LIMIT 1`,
      )
      .get(JSON.stringify(hashes), suffixOf(branch), fork);
  }

  /** The first of these that any branch has. Main is preferred. */
  firstOf(hashes: string[]): Numbered | undefined {
    return this.db
      .sql<Numbered>(
        `SELECT ${columns} FROM json_each(?) JOIN commits ON ${startsWith("value")}
         WHERE ${plainHash} = value ORDER BY key, branch LIMIT 1`,
      )
      .get(JSON.stringify(hashes));
  }

  /** The latest of the branch's own commits. */
  tip(branch = mainBranch): Numbered | undefined {
    // The second condition lets SQLite use the index of the other branches' commits.
    const ofBranch = branch ? "branch = ? AND branch != ''" : "branch = ?";
    return this.db
      .sql<Numbered>(
        `SELECT ${columns} FROM commits WHERE ${ofBranch} AND NOT dropped ORDER BY number DESC LIMIT 1`,
      )
      .get(branch);
  }

  otherBranches(): string[] {
    const names = this.db.sql<string>(
      "SELECT DISTINCT branch FROM commits WHERE branch != '' AND NOT dropped",
    );
    return names.pluck().all();
  }

  /** The number of the commit whose hash starts so, on the branch of the commit `beside`. */
  resolve(start: string, beside = latest): number {
    const [number, second] = this.db
      .sql<number>(
        `SELECT number FROM commits WHERE ${startsWith("@start")} AND ${onBranchOf("@beside")} LIMIT 2`,
      )
      .pluck()
      .all({ start, beside });
    if (number === undefined)
      throw new UsageError(`The commit ${start} is not on the recorded main line.`);
    if (second !== undefined)
      throw new UsageError(`Several commits start with ${start}; give more of the hash.`);
    return number;
  }

  isOnBranchOf(commit: number, other: number): boolean {
    const found = this.db.sql(
      `SELECT 1 FROM commits WHERE number = @commit AND ${onBranchOf("@other")}`,
    );
    return found.get({ commit, other }) !== undefined;
  }

  /** Those after `good` up to `bad`, newest first. */
  between(good: number, bad: number, limit: number): Commit[] {
    return this.db
      .sql<Commit>(
        `SELECT ${plainHash} AS hash, subject, author, time FROM commits WHERE ${inRange} ORDER BY number DESC LIMIT @limit`,
      )
      .all({ good, bad, limit });
  }

  /** Of those from `oldest` to `newest` that are on the main line, newest first. */
  numbers(oldest: number, newest: number, limit: number): number[] {
    return this.db
      .sql<number>(
        "SELECT number FROM commits WHERE number BETWEEN ? AND ? AND branch = '' AND NOT dropped ORDER BY number DESC LIMIT ?",
      )
      .pluck()
      .all(oldest, newest, limit);
  }

  count(good: number, bad: number): number {
    return (
      this.db
        .sql<number>(`SELECT count(*) FROM commits WHERE ${inRange}`)
        .pluck()
        .get({ good, bad }) ?? 0
    );
  }

  at(number: number): Commit | undefined {
    return this.between(number - 1, number, 1)[0];
  }

  add(
    { hash, subject, author, time, marks, undoes }: MainCommit,
    { imported = 0, branch = mainBranch, fork = 0 }: Partial<Numbered> = {},
  ): number {
    const { sql } = this.db;
    const insert = sql("INSERT INTO commits VALUES (NULL, ?, ?, ?, ?, ?, 0, ?, ?)");
    const { lastInsertRowid } = insert.run(
      hash + suffixOf(branch),
      subject,
      author,
      time,
      imported,
      branch,
      fork,
    );
    const mark = sql("INSERT OR IGNORE INTO commit_marks VALUES (?, ?, ?)");
    for (const each of [`commit:${hash}`, ...marks]) mark.run(lastInsertRowid, 0, each);
    for (const each of undoes) mark.run(lastInsertRowid, 1, each);
    return Number(lastInsertRowid);
  }

  /** Of the commits after `good` up to `bad`, less those that one of the later ones reverts. */
  fingerprint(good: number, bad: number): Fingerprint {
    const rows = this.db.sql<{ number: number; undoes: number; mark: string }>(
      `SELECT number, undoes, mark FROM commits JOIN commit_marks USING (number) WHERE ${inRange} ORDER BY number DESC`,
    );
    const [marks, undoes] = [[] as string[], new Set<string>()];
    for (const own of groupBy(rows.all({ good, bad }), ({ number }) => number).values()) {
      const isReverted = own.some((row) => !row.undoes && undoes.has(row.mark));
      // A merge stands for many commits, and the revert of one leaves the others.
      const isMerge = own.filter((row) => !row.undoes && row.mark.startsWith("commit:")).length > 2;
      if (isReverted && !isMerge) continue;
      for (const row of own) if (!row.undoes && !undoes.has(row.mark)) marks.push(row.mark);
      for (const row of own) if (row.undoes) undoes.add(row.mark);
    }
    return { marks, undoes: [...undoes] };
  }

  /** Whether the work is all the commits that a change may be due to, or is nothing but some of them. */
  isSameAs(range: Range, marks: ReadonlySet<string>): boolean {
    const rows = this.db
      .sql<{ number: number; mark: string }>(
        `SELECT number, mark FROM commits JOIN commit_marks USING (number) WHERE ${inRange} AND NOT undoes`,
      )
      .all(suspectsOf(range));
    const byCommit = [...groupBy(rows, ({ number }) => number).values()];
    const known = new Set(rows.map(({ mark }) => mark));
    const hashes = [...marks].filter((mark) => mark.startsWith("commit:"));
    // Where history starts with the change, its commit may be innocent, so nothing may come with it.
    const isAlone =
      range.good > 0 || [...marks].every((mark) => known.has(mark) || !mark.startsWith("patch:"));
    return (
      (isAlone && byCommit.every((own) => own.some(({ mark }) => marks.has(mark)))) ||
      (hashes.length > 0 && hashes.every((mark) => known.has(mark)))
    );
  }

  /** Whether a commit up to `upTo`, on the branch of the commit `beside`, has the mark. */
  hasMark(mark: string, upTo: number, beside = upTo): boolean {
    const holder = this.db.sql(
      `SELECT 1 FROM commit_marks JOIN commits USING (number)
       WHERE mark = @mark AND NOT undoes AND NOT dropped AND number <= @upTo AND ${onBranchOf("@beside")}`,
    );
    return holder.get({ mark, upTo, beside }) !== undefined;
  }

  /** The commits that work with this fingerprint reverts, or whose revert it lands again. */
  undoneBy({ marks, undoes }: Fingerprint): number[] {
    const holders = this.db.sql<number>(
      "SELECT DISTINCT number FROM json_each(?) JOIN commit_marks ON mark = value WHERE undoes = ?",
    );
    // What lands again may be a commit that came, and went, as a part of a merge.
    const kin = this.db.sql<string>(
      `SELECT DISTINCT whole.mark FROM json_each(?) JOIN commit_marks part ON part.mark = value AND NOT part.undoes
       JOIN commit_marks whole ON whole.number = part.number AND NOT whole.undoes`,
    );
    const relanded = [...marks, ...kin.pluck().all(JSON.stringify(marks))];
    return distinct(
      [undoes, relanded].flatMap((own, side) => holders.pluck().all(JSON.stringify(own), side)),
    );
  }
}
