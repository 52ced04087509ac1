// Works out from git how a commit that is to be recorded continues its branch.

import type { HistoryApi } from "../api/calls.ts";
import { distinct } from "../collections/groups.ts";
import { UsageError } from "../errors/errors.ts";
import { type Lineage, shortHash } from "../history/history.ts";
import { usualMainBranches } from "../history/work.ts";
import { someOf } from "../text/text.ts";
import { describeCommits } from "./commits.ts";
import type { Git } from "./git.ts";
import type { Head } from "./head.ts";

const commitsAtOnce = 2000;

/** The commits that history does not have yet. */
export async function branchLineage(
  git: Git,
  history: HistoryApi,
  commit: string,
  rewritten: boolean,
  onBranch?: string,
): Promise<Lineage> {
  const { newest, tip } = await history.findCommits({ hashes: [commit], onBranch });
  const onward = tip && !newest ? await pathFrom(git, tip, commit) : undefined;
  const { base, line } = onward
    ? { base: tip, line: onward }
    : await alongFirstParents(git, history, commit, onBranch);
  const commits = await describeCommits(git, line, base);
  return { base, commits, rewritten, onBranch, marks: [], undoes: [] };
}

/**
 * The commits from `tip` to `commit`, if one leads to the other. First parents are followed where
 * they can be, but in the merge that `git pull` makes, the recorded branch is the second parent.
 */
async function pathFrom(git: Git, tip: string, commit: string): Promise<string[] | undefined> {
  const listed = await git.tryRun([
    "rev-list",
    "--ancestry-path",
    "--parents",
    `${tip}..${commit}`,
  ]);
  if (!listed) return undefined;
  const parentsOf = new Map(
    listed.split("\n").map((row) => [row.split(" ", 1)[0], row.split(" ").slice(1)]),
  );
  const line: string[] = [];
  for (let at: string | undefined = commit; at !== undefined && at !== tip; ) {
    line.push(at);
    at = parentsOf.get(at)?.find((parent) => parent === tip || parentsOf.has(parent));
  }
  return line.reverse();
}

async function alongFirstParents(
  git: Git,
  history: HistoryApi,
  commit: string,
  onBranch?: string,
): Promise<{ base?: string; line: string[] }> {
  const unknown: string[] = [];
  for (;;) {
    const page = [`--skip=${unknown.length}`, "-n", `${commitsAtOnce}`];
    const hashes = await git.lines(["rev-list", "--first-parent", ...page, commit]);
    const { newest: base, tip } = await history.findCommits({ hashes, onBranch });
    unknown.push(...(base ? hashes.slice(0, hashes.indexOf(base)) : hashes));
    if (base) return { base, line: unknown.reverse() };
    // Without a known ancestor, history starts here, and needs only a little of what came before.
    if (tip === undefined || hashes.length < commitsAtOnce)
      return { line: unknown.slice(0, commitsAtOnce).reverse() };
  }
}

/** Branches by name, local or of any remote, that hold this commit. */
async function branchesWith(git: Git, commit: string, how = "--contains"): Promise<string[]> {
  const refs = ["refs/heads", "refs/remotes"];
  const listed = await git.tryRun(["for-each-ref", "--format=%(refname)", how, commit, ...refs]);
  return (listed?.split("\n") ?? [])
    .map((ref) => ref.replace(/^refs\/(heads|remotes\/[^/]+)\//, ""))
    .filter((name) => name !== "" && name !== "HEAD");
}

/** The lineage for `farm submit --record`. The commit must be on `onBranch` or, without that, on main. */
export async function checkoutLineage(
  git: Git,
  history: HistoryApi,
  { commit, branch }: Head,
  rewritten: boolean,
  onBranch?: string,
): Promise<Lineage> {
  const known = await history.findCommits({ hashes: [commit], onBranch });
  if (onBranch !== undefined) {
    if (known.onBranch !== onBranch)
      throw new UsageError("The farm is too old to keep a history for each branch.");
    const holding = await branchesWith(git, commit);
    if (holding.length > 0 && !holding.includes(onBranch))
      throw new UsageError(
        `${shortHash(commit)} is on ${someOf(distinct(holding))}, and not on ${onBranch}.`,
      );
    return branchLineage(git, history, commit, rewritten, onBranch);
  }
  const lineage = await branchLineage(git, history, commit, rewritten);
  const { tip } = known;
  const atTip = tip && !known.branch ? await branchesWith(git, tip, "--points-at") : [];
  const main = known.branch ?? usualMainBranches.find((name) => atTip.includes(name));
  if (main === undefined || main === branch) return { ...lineage, branch };
  if (branch && (rewritten || usualMainBranches.includes(branch))) return { ...lineage, branch };
  const holding = await branchesWith(git, commit);
  // A checkout of an older commit is a late record, and says nothing of what main has dropped.
  const mainHasTip = tip !== undefined && (await branchesWith(git, tip)).includes(main);
  if (known.newest && mainHasTip) return { ...lineage, rewritten: false };
  if (known.newest || holding.includes(main) || holding.length === 0) return lineage;
  throw new UsageError(
    `${shortHash(commit)} is on ${branch ?? holding[0]}, and history is kept for ${main}; ` +
      "try it without --record, give that branch its own history with --branch, or pass --rewritten if it is the main branch now.",
  );
}
