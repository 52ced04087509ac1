// Merges two commits in a bare repository, as a forge does when it lands a review.

import fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { distinct } from "../collections/groups.ts";
import { type Git, GitFailed } from "./git.ts";

/** A merge's commit or tree, or else the paths that conflict. */
export type Merged = { hash: string } | { conflicts: string[] };

/** Git's exit code for a merge with conflicts. */
const conflicted = 1;

/** The same two commits always give the same merge. A head that holds `onto` is its own merge. */
export async function mergeOnto(git: Git, onto: string, head: string): Promise<Merged> {
  if (await git.isAncestor(onto, head)) return { hash: head };
  const tree = await mergeTrees(git, onto, head).catch((error: unknown) => {
    const isOldGit = error instanceof GitFailed && /usage: |unknown rev/.test(error.message);
    if (!isOldGit) throw error;
    return mergeInIndex(git, onto, head);
  });
  if ("conflicts" in tree) return tree;
  const times = await git.lines(["log", "--no-walk", "--format=%ct", onto, head]);
  const date = `@${Math.max(...times.map(Number))} +0000`;
  const message = `Merge ${head} into ${onto}`;
  const made = await git
    .asFarm()
    .withEnvironment({ GIT_AUTHOR_DATE: date, GIT_COMMITTER_DATE: date })
    .run(["commit-tree", "--no-gpg-sign", "-m", message, "-p", onto, "-p", head, tree.hash]);
  return { hash: made.trim() };
}

async function mergeTrees(git: Git, onto: string, head: string): Promise<Merged> {
  const args = ["merge-tree", "--write-tree", "--name-only", "--no-messages", "-z", onto, head];
  const fields = (output: string): string[] => output.split("\0").filter(Boolean);
  try {
    return { hash: fields(await git.run(args))[0] ?? "" };
  } catch (error) {
    if (!(error instanceof GitFailed && error.exitCode === conflicted && error.output)) throw error;
    return { conflicts: fields(error.output).slice(1) };
  }
}

/** Does the same for git before 2.38, whose merge needs an index and a folder to write in. */
export async function mergeInIndex(bare: Git, onto: string, head: string): Promise<Merged> {
  const folder = fs.mkdtempSync(join(tmpdir(), "farm-merge-"));
  try {
    const files = join(folder, "files");
    fs.mkdirSync(files);
    const git = bare.inWorkTree(files, join(folder, "index"));
    await git.run(["read-tree", onto]);
    const bases = await git.lines(["merge-base", "--all", onto, head]);
    const failure = await git.run(["merge-recursive", ...bases, "--", onto, head]).then(
      () => undefined,
      (error: unknown) => error,
    );
    if (!failure) return { hash: (await git.run(["write-tree"])).trim() };
    if (!(failure instanceof GitFailed && failure.exitCode === conflicted)) throw failure;
    const unmerged = await git.lines(["ls-files", "--unmerged"]);
    return { conflicts: distinct(unmerged.map((line) => line.slice(line.indexOf("\t") + 1))) };
  } finally {
    fs.rmSync(folder, { recursive: true, force: true });
  }
}
