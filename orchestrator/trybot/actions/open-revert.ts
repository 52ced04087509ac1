// Opens the review that reverts a culprit. The culprit's own branch is never pushed to.

import type { TrybotRequest } from "../../../shared/api/trybot.ts";
import { FarmError, messageOf, UsageError } from "../../../shared/errors/errors.ts";
import type { Git } from "../../../shared/git/git.ts";
import { withLogin } from "../../../shared/git/login.ts";
import { revertOnto } from "../../../shared/git/revert.ts";
import { culpritOfFlake } from "../../../shared/history/flake-past.ts";
import type { Opened } from "../../../shared/history/forge-link.ts";
import { type Commit, culpritOfChange, shortHash } from "../../../shared/history/history.ts";
import { someOf } from "../../../shared/text/text.ts";
import type { ForgeClient, Posted, PullRequest } from "../../forges/forge-client.ts";
import { ForgeError } from "../../forges/forge-error.ts";
import { linkKeys } from "../../store/tables/forge-link-table.ts";
import type { TrybotContext } from "../context.ts";
import { noForge, postOnce } from "./post-once.ts";
import { type Subject, subjectOf } from "./subject.ts";
import { revertAbout, revertMessage } from "./texts.ts";

export function whyNoReverts(context: TrybotContext | undefined): string | undefined {
  if (!context?.forges.length) return noForge;
  return reviewingForge(context)
    ? undefined
    : "This farm's --reviews leave out its forge's reviews, so it would not try the revert.";
}

/** A project that has both reviews on Gerrit, and GitHub is its mirror. */
function reviewingForge({ forges, settings }: TrybotContext): ForgeClient | undefined {
  const tried = forges.filter(({ reviewKind }) => settings.reviews.includes(reviewKind));
  return tried.find(({ reviewKind }) => reviewKind === "changes") ?? tried[0];
}

export async function openRevert(
  context: TrybotContext | undefined,
  who: string,
  request: TrybotRequest<"openRevert">,
): Promise<Opened> {
  const forge = context && reviewingForge(context);
  if (!context || !forge) throw new UsageError(whyNoReverts(context));
  const { store, settings, mirror } = context;
  const { reason } = request;
  const subject = subjectOf(store, request);
  const culprit = culpritOf(subject, request.commit);
  const branch = "first" in subject ? subject.first.branch : undefined;
  const target = branch ?? settings.branch;
  return postOnce(store, forge, {
    action: "revert",
    who,
    reason,
    subject,
    keys: [linkKeys.revert(culprit.hash, branch)],
    advice: "Check that the farm's token may open reviews.",
    async post({ mark, marker }) {
      const parents = await parentsOn(context, target, culprit);
      const asked = { who, reason, webUrl: settings.url };
      const { title, text } = revertAbout(subject, culprit, asked);
      const hash = await revertCommit(
        context,
        target,
        culprit,
        parents,
        revertMessage(culprit, parents, asked),
      );
      if (!forge.revertReview) {
        // The mark keeps the name from being that of a person's branch.
        const branch = `farm/revert-${shortHash(culprit.hash)}-${mark.slice(0, 6)}`;
        return propose(context, forge, hash, { title, text: `${marker}\n${text}`, branch, target });
      }
      // Gerrit may land a change by a merge of its own, which is no change itself.
      const landed = await readCommitsOf(mirror.git, culprit);
      for (const commit of landed.length === 2 ? landed : [culprit]) {
        const message = revertMessage(commit, commit.hash === culprit.hash ? parents : [], asked);
        const posted = await forge.revertReview(commit.hash, target, message);
        if (posted) return posted;
      }
      throw new UsageError(
        `${forge.name} has no change for ${shortHash(culprit.hash)}. ${byHand(culprit, parents)}`,
      );
    },
  });
}

function culpritOf(subject: Subject, wanted = ""): Commit {
  const found =
    "first" in subject ? [culpritOfChange(subject.first)] : subject.flakes.map(culpritOfFlake);
  const culprits = [
    ...new Map(found.flatMap((each) => (each ? [[each.hash, each]] : []))).values(),
  ];
  const hashes = someOf(culprits.map(({ hash }) => shortHash(hash)));
  if (culprits.length === 0)
    throw new UsageError(
      "The culprit is not known yet. Find it with `farm bisect`, or name it with `farm pin`.",
    );
  const [chosen, other] = culprits.filter(({ hash }) => hash.startsWith(wanted));
  if (!chosen) throw new UsageError(`The culprit is ${hashes}, and not ${shortHash(wanted)}.`);
  if (other) throw new UsageError(`The flake has the culprits ${hashes}; name one with --commit.`);
  return chosen;
}

async function parentsOn(
  { mirror }: TrybotContext,
  target: string,
  { hash }: Commit,
): Promise<string[]> {
  if (!(await mirror.git.isAncestor(hash, `refs/heads/${target}`)))
    throw new UsageError(
      `${shortHash(hash)} is no longer on ${target}, so there is nothing to revert.`,
    );
  const parents = await mirror.git.lines(["rev-parse", `${hash}^@`]);
  if (parents.length > 0) return parents;
  throw new UsageError(
    `${shortHash(hash)} is the repository's first commit, and cannot be reverted.`,
  );
}

async function revertCommit(
  { mirror }: TrybotContext,
  target: string,
  culprit: Commit,
  parents: string[],
  message: string,
): Promise<string> {
  const { git } = mirror;
  const tip = (await git.commitOf(`refs/heads/${target}`)) ?? "";
  const made = await revertOnto(git, tip, culprit.hash, message);
  const name = shortHash(culprit.hash);
  if (!made)
    throw new UsageError(
      `Reverting ${name} would change nothing on ${target}; it may be reverted already.`,
    );
  if ("hash" in made) return made.hash;
  throw new UsageError(
    `The revert of ${name} conflicts with later work on ${target}, in ${someOf(made.conflicts)}. Nothing was opened. ${byHand(culprit, parents)}`,
  );
}

/** The commit and, if it is a merge, the first two of those that it brought. */
async function readCommitsOf(
  git: Git,
  { hash }: Commit,
): Promise<Pick<Commit, "hash" | "subject">[]> {
  const lines = await git.lines([
    "log",
    "-3",
    "--topo-order",
    "--format=%H %s",
    `${hash}^..${hash}`,
  ]);
  return lines.map((line) => ({
    hash: line.slice(0, hash.length),
    subject: line.slice(hash.length + 1),
  }));
}

function byHand({ hash }: Commit, parents: string[]): string {
  return `Revert it by hand, with \`git revert ${parents.length > 1 ? "-m 1 " : ""}${shortHash(hash)}\`.`;
}

/** Pushes the commit to a branch of its own, and takes that away again if the forge refuses the review. */
async function propose(
  { mirror, remote, report }: TrybotContext,
  forge: ForgeClient,
  commit: string,
  pull: PullRequest,
): Promise<Posted> {
  const git = withLogin(mirror.git, await remote.login());
  const push = (source: string) =>
    git.push(["--", remote.url, `${source}:refs/heads/${pull.branch}`]);
  await push(`+${commit}`).catch((error: unknown) => {
    throw new FarmError(
      `The farm could not push the revert's branch. Check that its token may write to the repository. ${messageOf(error)}`,
    );
  });
  try {
    return (await forge.openPullRequest?.(pull)) as Posted;
  } catch (error) {
    // Without an answer the review may be there, and it would be closed with its branch.
    if (error instanceof ForgeError && error.isRefusal) await push("").catch(report);
    throw error;
  }
}
