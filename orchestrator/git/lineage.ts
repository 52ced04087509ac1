// Works out from git where a commit or a working tree stands towards the recorded main line.

import { FarmError, UsageError } from "../../core/errors.ts";
import type { Lineage } from "../../core/history.ts";
import { someOf } from "../../core/words.ts";
import type { HistoryApi } from "../../proto/calls.ts";
import { describeCommits, diffFingerprint, united, workingFingerprint } from "./fingerprints.ts";
import { Git } from "./git.ts";

const commitsAtOnce = 2000;
const ownCommits = 100;

export interface Head {
  commit: string;
  /** Absent when the head is detached. */
  branch?: string;
  top: string;
}

export async function headOf(git: Git): Promise<Head | undefined> {
  const answer = await git.maybe(["rev-parse", "--show-toplevel", "HEAD", "--abbrev-ref", "HEAD"]);
  const [top, commit, branch] = answer?.split("\n") ?? [];
  return top && commit
    ? { top, commit, branch: branch === "HEAD" ? undefined : branch }
    : undefined;
}

/** For a recorded run: the first-parent commits that history does not have yet. */
export async function mainLineage(
  git: Git,
  history: HistoryApi,
  commit: string,
  rewritten: boolean,
): Promise<Lineage> {
  const unknown: string[] = [];
  let base: string | undefined;
  for (let more = true; more; ) {
    const hashes = await git.lines([
      "rev-list",
      "--first-parent",
      `--skip=${unknown.length}`,
      "-n",
      `${commitsAtOnce}`,
      commit,
    ]);
    const { newest, tip } = await history.findCommits({ hashes });
    base = newest;
    unknown.push(...(base ? hashes.slice(0, hashes.indexOf(base)) : hashes));
    more = !base && tip !== undefined && hashes.length === commitsAtOnce;
  }
  // Without a known ancestor, history starts here, and needs only a little of what came before.
  const commits = await describeCommits(
    git,
    (base ? unknown : unknown.slice(0, commitsAtOnce)).reverse(),
  );
  return { base, commits, rewritten, marks: [], undoes: [] };
}

/** For a try run of `commit` or, given the top of a working tree, of what is in that. */
export async function reviewLineage(
  git: Git,
  history: HistoryApi,
  commit: string,
  top?: string,
): Promise<Lineage> {
  const [hashes, mains] = await Promise.all([
    git.lines(["rev-list", "-n", `${5 * commitsAtOnce}`, commit]),
    top ? git.lines(["for-each-ref", "--format=%(objectname)", ...usualMains]) : [],
  ]);
  const base = (await history.findCommits({ hashes })).newest;
  // The record may lag behind the main branch, and then a squash will be against a later commit.
  const forks = await Promise.all(
    [...new Set(mains)].map((main) =>
      main === commit ? commit : git.maybe(["merge-base", main, commit]),
    ),
  );
  const starts = [...new Set([base, ...forks].filter((start) => start !== undefined))];
  const [since = commit] = starts;
  const own =
    since === commit
      ? []
      : await git.lines(["rev-list", "--no-merges", "-n", `${ownCommits}`, commit, `^${since}`]);
  const fingerprints = await Promise.all([
    describeCommits(git, own).then(united),
    top
      ? workingFingerprint(git, top, [...new Set([commit, ...starts])])
      : diffFingerprint(git, since, commit),
  ]);
  const itself = { marks: commit === base ? [] : [`commit:${commit}`], undoes: [] };
  return { base, commits: [], rewritten: false, ...united([itself, ...fingerprints]) };
}

const usualMains = ["refs/remotes/origin/HEAD", "refs/heads/main", "refs/heads/master"];

/** `inputs` are where an untracked file would take part in the run. */
export async function requireClean(git: Git, inputs: string[]): Promise<void> {
  const [changed, untracked] = await Promise.all([
    git.lines(["diff", "HEAD", "--name-only", "--no-ext-diff"]),
    git.lines([
      "ls-files",
      "--others",
      "--exclude-standard",
      "--",
      ...inputs.map((path) => path || "."),
    ]),
  ]);
  if (changed.length + untracked.length === 0) return;
  throw new UsageError(
    `A recorded run needs a clean tree, and this one is dirty: ${someOf([...changed, ...untracked], 3)}; commit or stash first.`,
  );
}

/** A run that reads the checkout in place must not record what changed under it. */
export async function requireUnmoved(root: string, commit: string): Promise<void> {
  const changed = await new Git(root).lines(["diff", commit, "--name-only", "--no-ext-diff"]);
  if (changed.length > 0)
    throw new FarmError(
      `The checkout changed during the run (${someOf(changed, 3)}), so nothing is recorded.`,
    );
}
