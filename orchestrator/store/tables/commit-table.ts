// The commits that history knows. A commit's number is higher than those of its ancestors.
// Another branch shares main's commits up to its fork, and has rows of its own for the rest.
// Commits that a force push dropped keep their numbers.

import { distinct, groupBy } from "../../../shared/collections/groups.ts";
import { UsageError } from "../../../shared/errors/errors.ts";
import type { Author, Commit, Fingerprint, MainCommit } from "../../../shared/history/history.ts";
import type { WorkId } from "../../../shared/history/work.ts";
import { fromJson, Table } from "../../../shared/sqlite/connection.ts";
import { type Range, suspectsOf } from "../blamelist.ts";

/** Stands for "the latest status", in place of a commit's number. */
export const latestCommit = Number.MAX_SAFE_INTEGER;

/** The main branch's name in the database, whatever git calls it. */
export const mainBranch = "";

export interface NumberedCommit extends Commit {
  number: number;
  /** 1 if the commit is known only from imported results. */
  imported: number;
  branch: string;
  /** The last commit that its branch shares with main. */
  fork: number;
}

/** SQL that holds for the commits on the same branch as `commit`. `latest` is on main. */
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

export class CommitTable extends Table {
  find(hash: string | undefined, branch = mainBranch): NumberedCommit | undefined {
    return hash === undefined ? undefined : this.newestOf([hash], branch);
  }

  /** A branch without commits of its own has all of main's. */
  newestOf(hashes: string[], branch = mainBranch): NumberedCommit | undefined {
    const fork = (branch ? this.tip(branch)?.fork : undefined) ?? latestCommit;
    const sql = `SELECT ${columns} FROM json_each(?) JOIN commits ON hash IN (value, value || ?)
      WHERE branch != '' OR number <= ? ORDER BY number DESC LIMIT 1`;
    return this.db.get(sql, JSON.stringify(hashes), suffixOf(branch), fork);
  }

  /** The first of these that any branch has. Main is preferred. */
  firstOf(hashes: string[]): NumberedCommit | undefined {
    const sql = `SELECT ${columns} FROM json_each(?) JOIN commits ON ${startsWith("value")}
      WHERE ${plainHash} = value ORDER BY key, branch LIMIT 1`;
    return this.db.get(sql, JSON.stringify(hashes));
  }

  /** The latest of the branch's own commits. */
  tip(branch = mainBranch): NumberedCommit | undefined {
    // The second condition lets SQLite use the index of the other branches' commits.
    const ofBranch = branch ? "branch = ? AND branch != ''" : "branch = ?";
    const sql = `SELECT ${columns} FROM commits WHERE ${ofBranch} AND NOT dropped ORDER BY number DESC LIMIT 1`;
    return this.db.get(sql, branch);
  }

  otherBranches(): string[] {
    return this.db.column("SELECT DISTINCT branch FROM commits WHERE branch != '' AND NOT dropped");
  }

  /** The number of the commit whose hash starts so, on the branch of the commit `beside`. */
  resolve(start: string, beside = latestCommit): number {
    const sql = `SELECT number FROM commits WHERE ${startsWith("@start")} AND ${onBranchOf("@beside")} LIMIT 2`;
    const [number, second] = this.db.column<number>(sql, { start, beside });
    if (number === undefined)
      throw new UsageError(`The commit ${start} is not on the recorded main line.`);
    if (second !== undefined)
      throw new UsageError(`Several commits start with ${start}; give more of the hash.`);
    return number;
  }

  isOnBranchOf(commit: number, other: number): boolean {
    const sql = `SELECT 1 FROM commits WHERE number = @commit AND ${onBranchOf("@other")}`;
    return this.db.exists(sql, { commit, other });
  }

  /** The commits after `good` up to `bad`, newest first. */
  between(good: number, bad: number, limit: number): Commit[] {
    return this.db.all(
      `SELECT ${plainHash} AS hash, subject, author, time FROM commits WHERE ${inRange} ORDER BY number DESC LIMIT @limit`,
      { good, bad, limit },
    );
  }

  /** The numbers of main's commits from `oldest` to `newest`, newest first. */
  numbers(oldest: number, newest: number, limit: number): number[] {
    return this.db.column(
      "SELECT number FROM commits WHERE number BETWEEN ? AND ? AND branch = '' AND NOT dropped ORDER BY number DESC LIMIT ?",
      [oldest, newest, limit],
    );
  }

  count(good: number, bad: number): number {
    return this.db.value(`SELECT count(*) FROM commits WHERE ${inRange}`, { good, bad }) ?? 0;
  }

  at(number: number): Commit | undefined {
    return this.between(number - 1, number, 1)[0];
  }

  add(
    { hash, subject, author, time, marks, undoes, authors }: MainCommit,
    { imported = 0, branch = mainBranch, fork = 0 }: Partial<NumberedCommit> = {},
  ): number {
    const row = [hash + suffixOf(branch), subject, author, time, imported, branch, fork];
    const number = this.db.insert("INSERT INTO commits VALUES (NULL, ?, ?, ?, ?, ?, 0, ?, ?)", row);
    const addWorkId = this.db.sql("INSERT OR IGNORE INTO commit_marks VALUES (?, ?, ?)");
    for (const id of [`commit:${hash}`, ...marks]) addWorkId.run(number, 0, id);
    for (const id of undoes) addWorkId.run(number, 1, id);
    if (authors?.length)
      this.db.run("INSERT INTO commit_authors VALUES (?, ?)", number, JSON.stringify(authors));
    return number;
  }

  /** Empty for a commit that was recorded without them. No call of the API gives these addresses out. */
  authorsOf(hash: string): Author[] {
    const sql = "SELECT authors FROM commit_authors WHERE number = ?";
    return fromJson(this.db.value(sql, this.find(hash)?.number)) ?? [];
  }

  /** The work of the commits after `good` up to `bad`, without those that a later one reverts. */
  fingerprint(good: number, bad: number): Fingerprint {
    const [marks, undoes] = [[] as WorkId[], new Set<WorkId>()];
    for (const commit of this.fingerprintsIn({ good, bad })) {
      const isReverted = commit.marks.some((id) => undoes.has(id));
      // A merge stands for many commits, and the revert of one leaves the others.
      const isMerge = commit.marks.filter((id) => id.startsWith("commit:")).length > 2;
      if (isReverted && !isMerge) continue;
      for (const id of commit.marks) if (!undoes.has(id)) marks.push(id);
      for (const id of commit.undoes) undoes.add(id);
    }
    return { marks, undoes: [...undoes] };
  }

  /** Whether the work is all the commits that a change may be due to, or is nothing but some of them. */
  isSameAs(range: Range, work: ReadonlySet<WorkId>): boolean {
    const byCommit = this.fingerprintsIn(suspectsOf(range)).map(({ marks }) => marks);
    const ofSuspects = new Set(byCommit.flat());
    const hashes = [...work].filter((id) => id.startsWith("commit:"));
    // Where history starts with the change, its commit may be innocent, so nothing may come with it.
    const isAlone =
      range.good > 0 || [...work].every((id) => ofSuspects.has(id) || !id.startsWith("patch:"));
    return (
      (isAlone && byCommit.every((ids) => ids.some((id) => work.has(id)))) ||
      (hashes.length > 0 && hashes.every((id) => ofSuspects.has(id)))
    );
  }

  /** Whether a commit up to `upTo`, on the branch of the commit `beside`, has this work. */
  hasWork(id: WorkId, upTo: number, beside = upTo): boolean {
    const sql = `SELECT 1 FROM commit_marks JOIN commits USING (number)
      WHERE mark = @id AND NOT undoes AND NOT dropped AND number <= @upTo AND ${onBranchOf("@beside")}`;
    return this.db.exists(sql, { id, upTo, beside });
  }

  /** The commits that work with this fingerprint reverts, or whose revert it lands again. */
  undoneBy({ marks, undoes }: Fingerprint): number[] {
    // What lands again may be a commit that came, and went, as a part of a merge.
    const mergedWith = this.db.column<WorkId>(
      `SELECT DISTINCT whole.mark FROM json_each(?) JOIN commit_marks part ON part.mark = value AND NOT part.undoes
       JOIN commit_marks whole ON whole.number = part.number AND NOT whole.undoes`,
      JSON.stringify(marks),
    );
    const holders =
      "SELECT DISTINCT number FROM json_each(?) JOIN commit_marks ON mark = value WHERE undoes = ?";
    const reverted = this.db.column<number>(holders, JSON.stringify(undoes), 0);
    const reverts = this.db.column<number>(holders, JSON.stringify([...marks, ...mergedWith]), 1);
    return distinct([...reverted, ...reverts]);
  }

  /** One fingerprint for each commit of the range, newest first. */
  private fingerprintsIn(range: Range): Fingerprint[] {
    const rows = this.db.all<{ number: number; undoes: number; mark: WorkId }>(
      `SELECT number, undoes, mark FROM commits JOIN commit_marks USING (number) WHERE ${inRange} ORDER BY number DESC`,
      range,
    );
    return [...groupBy(rows, ({ number }) => number).values()].map((ofCommit) => ({
      marks: ofCommit.filter(({ undoes }) => !undoes).map(({ mark }) => mark),
      undoes: ofCommit.filter(({ undoes }) => undoes).map(({ mark }) => mark),
    }));
  }
}
