// Reverts a commit in a bare repository. No ref moves, so a revert that fails leaves nothing behind.

import type { Git } from "./git.ts";
import { type Merged, mergeOnto } from "./merge.ts";

/** Makes a commit on `tip`, which must descend from `commit`. Undefined if it would change nothing. */
export async function revertOnto(
  git: Git,
  tip: string,
  commit: string,
  message: string,
): Promise<Merged | undefined> {
  const commitTree = async (tree: string, parent: string): Promise<string> => {
    const args = ["commit-tree", "--no-gpg-sign", "-p", parent, `${tree}^{tree}`];
    return (await git.asFarm().run(args, { input: message })).trim();
  };
  // The first parent's tree also undoes a merge, as `git revert -m 1` does.
  const merged = await mergeOnto(git, tip, await commitTree(`${commit}^`, commit));
  if ("conflicts" in merged) return merged;
  const [before, after] = await git.lines(["rev-parse", `${tip}^{tree}`, `${merged.hash}^{tree}`]);
  return before === after ? undefined : { hash: await commitTree(merged.hash, tip) };
}
