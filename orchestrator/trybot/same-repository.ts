// A farm keeps the history of one repository. It knows that by its commits, since addresses move.

import { UsageError } from "../../shared/errors/errors.ts";
import type { Git } from "../../shared/git/git.ts";
import { shortHash } from "../../shared/history/history.ts";
import type { Tables } from "../store/store.ts";

const searchedAncestors = 10_000;

/** Throws unless `tip` belongs to the farm's repository. With `rewritten`, it does from now on. */
export async function requireSameRepository(
  git: Git,
  { settings, commits }: Tables<"settings" | "commits">,
  tip: string,
  rewritten: boolean | undefined,
): Promise<void> {
  const known = settings.get("rootCommit");
  if (known !== undefined && commits.find(tip)) return;
  const [root = ""] = await git.lines(["rev-list", "--first-parent", "--max-parents=0", tip]);
  if (root === known) return;
  // History may be older than the stored root, and the root moves when another project is merged in.
  const ancestors = await git.lines(["rev-list", "-n", `${searchedAncestors}`, tip]);
  const latest = commits.tip();
  const isFirst = known === undefined && (!latest || latest.imported === 1);
  const isRelated =
    commits.firstOf(ancestors) || (latest && (await git.tryRun(["merge-base", tip, latest.hash])));
  if (!isFirst && !isRelated && !rewritten)
    throw new UsageError(
      `This farm has the history of another repository${known ? `, which starts with the commit ${shortHash(known)}` : ""}. ` +
        `The one given starts with ${shortHash(root)}, and they share no commit. ` +
        "Give each repository a farm with its own --data. If it is the same repository with all its commits rewritten, start once with --rewritten.",
    );
  settings.set("rootCommit", root);
}
