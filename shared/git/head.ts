// The commit that is checked out, and whether the working tree is still that commit.

import { FarmError, UsageError } from "../errors/errors.ts";
import { decodeName } from "../files/file-names.ts";
import { someOf } from "../text/text.ts";
import { Git, GitFailed, gitIsMissing } from "./git.ts";

export interface Head {
  commit: string;
  /** Absent when the head is detached. */
  branch?: string;
  top: string;
}

const nothingThere = new RegExp(
  `not a git repository \\(or any|ambiguous argument 'HEAD'|${gitIsMissing}`,
);

/** There is no head without a repository or a commit. A repository that git refuses is an error. */
export async function headOf(git: Git): Promise<Head | undefined> {
  const answer = await git
    .run(["rev-parse", "--show-toplevel", "HEAD", "--abbrev-ref", "HEAD"])
    .catch((error: unknown) => {
      if (!(error instanceof GitFailed)) throw error;
      if (nothingThere.test(error.message)) return undefined;
      throw new UsageError(error.message);
    });
  const [top, commit, branch] = answer?.split("\n") ?? [];
  return top && commit
    ? { top, commit, branch: branch === "HEAD" ? undefined : branch }
    : undefined;
}

/** The tracked files below git's folder, including those in submodules. */
export async function trackedFiles(git: Git): Promise<string[]> {
  const listed = await git.run(["ls-files", "-z", "--recurse-submodules"], { encoding: "latin1" });
  return decodeName(listed).split("\0").filter(Boolean);
}

/** The files that differ from the commit. `inputs` are where an untracked one would take part in the run. */
export async function uncommittedFiles(git: Git, inputs: string[]): Promise<string[]> {
  const paths = inputs.map((path) => path || ".");
  const [changed, untracked] = await Promise.all([
    git.lines(["diff", "HEAD", "--name-only", "--no-ext-diff"]),
    git.lines(["ls-files", "--others", "--exclude-standard", "--", ...paths]),
  ]);
  return [...changed, ...untracked];
}

export async function requireClean(git: Git, inputs: string[]): Promise<void> {
  const files = await uncommittedFiles(git, inputs);
  if (files.length === 0) return;
  throw new UsageError(
    `A recorded run needs a clean tree, and this one is dirty: ${someOf(files, 3)}; commit or stash first.`,
  );
}

/** A run that reads the checkout in place must not record what changed under it. */
export async function requireUnchanged(root: string, commit: string): Promise<void> {
  const changed = await new Git(root).lines(["diff", commit, "--name-only", "--no-ext-diff"]);
  if (changed.length > 0)
    throw new FarmError(
      `The checkout changed during the run (${someOf(changed, 3)}), so nothing is recorded.`,
    );
}
