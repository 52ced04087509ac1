// Works out from git what a try run's work is, and where it leaves the recorded history.

import type { HistoryApi } from "../api/calls.ts";
import { distinct } from "../collections/groups.ts";
import { decodeText } from "../files/text.ts";
import type { Lineage } from "../history/history.ts";
import { usualMainBranches } from "../history/work.ts";
import { readCommits } from "./commits.ts";
import { editsBetween, editsOfUntracked, pathsOf, untrackedFiles } from "./diffs.ts";
import type { Git } from "./git.ts";
import { type Edits, fingerprintOf, mergeFingerprints, workOf } from "./patches.ts";

const searchedAncestors = 10_000;
const ownCommits = 100;
/** Where nothing shows where the work starts, it is taken to be this many commits. */
const recentCommits = 5;
const maxEditedPaths = 5000;

interface TriedSource {
  commit: string;
  /** The top of a working tree, if it is that which is tried. */
  top?: string;
  branch?: string;
  /** The project's folder within the repository. */
  prefix?: string;
  /** The project's status files, from its root. */
  statusFiles?: string[];
  /** The history that is to judge the work, where that is known. Main's has no `onBranch`. */
  judgedBy?: { onBranch?: string };
}

export async function reviewLineage(
  git: Git,
  history: HistoryApi,
  tried: TriedSource,
): Promise<Lineage> {
  const { commit, top, branch } = tried;
  const [hashes, refs, untracked, uncommitted] = await Promise.all([
    git.lines(["rev-list", "-n", `${searchedAncestors}`, commit]),
    top ? git.lines(["for-each-ref", "--format=%(refname) %(objectname)", ...refPatterns]) : [],
    top ? untrackedFiles(git, top) : [],
    top ? editsBetween(git, commit) : new Map(),
  ]);
  const {
    newest: base,
    branch: main,
    onBranch,
  } = tried.judgedBy
    ? await history.findCommits({ hashes, ...tried.judgedBy })
    : await findBase(git, history, hashes);
  const fork = await forkOf(git, tried, refs, onBranch ?? main);
  const isLater = fork && (!base || hashes.indexOf(fork) < hashes.indexOf(base));
  // With nothing else to it, the work is the commits that main has and history lacks.
  const start = isLater && (fork !== commit || uncommitted?.size) ? fork : base;
  const range = start ? ["-n", `${ownCommits}`, `^${start}`] : ["-n", `${recentCommits}`];
  const listing = ["rev-list", "--no-merges", "--min-parents=1", "--topo-order", "--reverse"];
  const [commits, whole] = await Promise.all([
    start === commit
      ? []
      : git.lines([...listing, ...range, commit]).then((own) => readCommits(git, own)),
    !start || start === commit ? uncommitted : editsBetween(git, start, top ? undefined : commit),
  ]);
  const added = editsOfUntracked(top ?? "", untracked);
  const variants = (edits: Edits | undefined): Edits[] =>
    edits ? [edits, ...(added.size > 0 ? [new Map([...edits, ...added])] : [])] : [];
  const draft = { uncommitted: variants(uncommitted), whole: start ? variants(whole) : [] };
  const work = workOf({ head: commit, commits, ...draft });
  const patches = [...commits.map(({ edits }) => edits), ...draft.uncommitted, ...draft.whole];
  const spanned = { marks: work.spans.map(({ mark }) => mark), undoes: [] };
  return {
    ...mergeFingerprints([...commits, ...patches.map(fingerprintOf), spanned]),
    base,
    onBranch,
    fork: start === base ? undefined : start,
    commits: [],
    rewritten: false,
    branch,
    work,
    title: commits.at(-1)?.subject,
    author: commits.at(-1)?.author.slice(0, 300),
    ...(whole &&
      (await editedFiles(git, start ?? commit, [...pathsOf(whole), ...untracked], tried))),
  };
}

/** Work starts from another branch only by its first parents, since main may have merged that branch. */
async function findBase(
  git: Git,
  history: HistoryApi,
  ancestors: string[],
): ReturnType<HistoryApi["findCommits"]> {
  const onMain = await history.findCommits({ hashes: ancestors });
  if (onMain.otherBranches.length === 0) return onMain;
  const listing = ["rev-list", "--first-parent", "-n", `${searchedAncestors}`];
  const hashes = await git.lines([...listing, ancestors[0] ?? ""]);
  const nearest = await history.findCommits({ hashes, onAnyBranch: true });
  return nearest.onBranch ? nearest : onMain;
}

const refPatterns = ["refs/remotes/origin", "refs/heads"];

/** The remote's main branch is preferred, since the local one may hold the submitter's own commits. */
async function forkOf(
  git: Git,
  { commit, branch }: TriedSource,
  refs: string[],
  recordedBranch: string | undefined,
): Promise<string | undefined> {
  const hashes = new Map(refs.map((line) => line.split(" ") as [string, string]));
  const names = recordedBranch ? [recordedBranch] : ["HEAD", ...usualMainBranches];
  const main = [
    ...names.map((name) => `refs/remotes/origin/${name}`),
    ...names.filter((name) => name !== branch).map((name) => `refs/heads/${name}`),
  ]
    .map((ref) => hashes.get(ref))
    .find(Boolean);
  return main === undefined || main === commit ? main : git.tryRun(["merge-base", main, commit]);
}

async function editedFiles(
  git: Git,
  start: string,
  fromTop: string[],
  { prefix = "", statusFiles = [] }: TriedSource,
): Promise<Pick<Lineage, "edited" | "earlierStatusFiles">> {
  const folder = prefix && `${prefix}/`;
  const paths = distinct(fromTop)
    .filter((path) => path.startsWith(folder))
    .map((path) => path.slice(folder.length));
  const earlierStatusFiles = [];
  for (const path of paths.filter((p) => p.endsWith(".status") || statusFiles.includes(p))) {
    const bytes = await git.blob(start, folder + path);
    earlierStatusFiles.push({ path, text: bytes ? decodeText(bytes) : "" });
  }
  return { edited: paths.length > maxEditedPaths ? undefined : { paths }, earlierStatusFiles };
}
