// Submits the try run of a review: its head, merged with the tip of the branch that it is for.

import { rulePaths } from "../../runtime/registry.ts";
import { IncompleteCommit } from "../../runtime/submission/commit-reader.ts";
import { farmCaller } from "../../shared/access/roles.ts";
import type { Semaphore } from "../../shared/async/semaphore.ts";
import { messageOf, OverLimit, UsageError } from "../../shared/errors/errors.ts";
import { requireCheckable } from "../../shared/git/checkable.ts";
import { mergeOnto } from "../../shared/git/merge.ts";
import { reviewLineage } from "../../shared/git/review-lineage.ts";
import { shortHash } from "../../shared/history/history.ts";
import { isSharedReview } from "../../shared/history/work.ts";
import type { Ending } from "../../shared/runs/ending.ts";
import type { FetchedReview, Run, Submission } from "../../shared/runs/run.ts";
import { someOf } from "../../shared/text/text.ts";
import type { WatchedReview } from "../store/tables/watched-table.ts";
import type { TrybotContext } from "./context.ts";
import type { MainRules } from "./review-rules.ts";

/** The rules of the latest commit of the main branch whose farm.yaml could be read. */
export type LatestRules = MainRules & { commit: string };

export interface Attempt {
  review: WatchedReview;
  target: string;
  /** The target's tip. */
  onto: string;
  /** The history that judges the review, if not main's. */
  onBranch?: string;
  inBacklog: boolean;
  /** Limits how many reviews are read at once. */
  reading: Semaphore;
  /** Aborts when the attempt is of no more use. */
  signal: AbortSignal;
}

class Conflict extends UsageError {}

/** A commit whose project cannot be read gives no answer. Any other error goes on. */
export function ifUnreadable(error: unknown): undefined {
  if (!(error instanceof UsageError) || error instanceof OverLimit) throw error;
}

/** How a run that could not be submitted ends. `ifFaulty` is its state if its own files are wrong. */
export function refusalOf(
  error: unknown,
  ifFaulty: "red" | "invalid",
): [state: "red" | "invalid" | "unfinished", note: string, ending?: Ending] {
  const note = messageOf(error);
  if (error instanceof Conflict) return ["red", note, { kind: "conflict" }];
  if (error instanceof OverLimit) return ["red", note, { kind: "overLimit" }];
  const isFaulty = error instanceof UsageError && !(error instanceof IncompleteCommit);
  return [isFaulty ? ifFaulty : "unfinished", note];
}

/** Always gives a run, which may say why nothing could be tested. Throws only if the farm must wait. */
export async function tryReview(context: TrybotContext, attempt: Attempt): Promise<Run> {
  const { mirror, farm, store, mustWait } = context;
  const { review, target, onto, onBranch, signal } = attempt;
  const { name, hash: head, branch, author, title } = review;
  const fetched: FetchedReview = { target, onto, author, title };
  const details = {
    kind: "try",
    review: name,
    reviewNamed: isSharedReview(name),
    commit: head,
    fetched,
    purpose: attempt.inBacklog ? "backlog" : undefined,
    reproduceFlags: [],
  } satisfies Partial<Submission>;
  let editsRules = false;

  async function read(): Promise<{ submission: Submission; remarks: string[] }> {
    signal.throwIfAborted();
    await requireCheckable(mirror.git, head);
    const merged = await mergeOnto(mirror.git, onto, head);
    if ("conflicts" in merged)
      throw new Conflict(
        `It conflicts with ${target} at ${shortHash(onto)}, in ${someOf(merged.conflicts) || "its folders"}. Merge ${target} into it, or rebase it.`,
      );
    const commit = merged.hash;
    if (commit !== head) fetched.merge = commit;
    const statusFiles = await mirror.ask(commit, "statusFiles").catch(ifUnreadable);
    const tried = { commit, branch, statusFiles, judgedBy: { onBranch } };
    const lineage = await reviewLineage(mirror.git, farm.history, tried);
    const latest = store.settings.parsed<LatestRules>("rules");
    const { base = latest?.commit, edited } = lineage;
    editsRules = rulePaths.some((path) => edited?.paths.includes(path) ?? true);
    const ofBase =
      base && base !== latest?.commit
        ? await mirror.ask(base, "rules").catch(ifUnreadable)
        : latest;
    const choice = await mirror.ask(commit, "reviewChoice", { ofBase, latest, base, editsRules });
    const shared = await mirror.commits.share(commit, choice.selection, {
      prepare: choice.prepare,
    });
    return {
      submission: { ...shared, ...details, ...choice.submissionFields, ...review.rerun, lineage },
      remarks: choice.remarks,
    };
  }

  try {
    const { submission, remarks } = await attempt.reading.run(read);
    const run = await farm.runs.submit(submission, signal);
    for (const remark of remarks) store.runs.remark(run.id, remark);
    return run;
  } catch (error) {
    if (signal.aborted || mustWait(error)) throw error;
    if (!(error instanceof UsageError)) context.report(error);
    const refused = { ...details, submitter: farmCaller.name };
    return store.runs.addRefused(refused, ...refusalOf(error, editsRules ? "red" : "invalid"));
  }
}
