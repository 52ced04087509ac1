// Decides whose results a run may take. Code under test can tamper with all that shares its sandbox,
// so a result is only as trustworthy as the least trusted work that was there.

import { farmCaller } from "../../shared/access/roles.ts";
import { isSharedReview } from "../../shared/history/work.ts";
import type { Run, Submission } from "../../shared/runs/run.ts";
import { mainBranch } from "../store/tables/commit-table.ts";
import type { Influence, WorkContent } from "../store/tables/stored-influence.ts";

/** A run that wants results. */
export interface Taker {
  kind: Run["kind"];
  branch: string;
  author: string;
}

export interface TakersFiles {
  root: string;
  trees: string[];
  stateOf(path: string): string | undefined;
}

/** `review` is the id of the review that a try run has joined. */
export function takerOf(
  { kind, submitter }: Pick<Run, "kind" | "submitter">,
  submission: Pick<Submission, "review" | "lineage" | "fetched">,
  review?: number,
): Taker {
  const { review: name, lineage, fetched } = submission;
  // The trybot, or a CI job's token, submits many people's work. There each review is its own author.
  const ofReview = fetched || submitter === farmCaller.name || isSharedReview(name);
  const author = JSON.stringify(ofReview ? [submitter, name, review] : [submitter]);
  return { kind, branch: lineage?.onBranch ?? mainBranch, author };
}

/** Says why the run may not take a result, or nothing if it may. */
export function whyNotTaken(
  influence: Influence,
  taker: Taker,
  files: TakersFiles,
): string | undefined {
  if (influence.kind === "unknown") return "an earlier version of the farm stored its result";
  if (influence.kind !== "recorded" && taker.kind !== "try")
    return "a recorded run takes nothing from a try run";
  if ("author" in influence && influence.author === taker.author) return undefined;
  if (influence.kind === "tryWorker")
    return "its earlier result is another review's, from a worker that is kept to try runs";
  if (influence.branch !== mainBranch && influence.branch !== taker.branch)
    return `its earlier result came from the branch ${influence.branch}`;
  if (influence.kind !== "review" || holds(files, influence.work)) return undefined;
  return "a review that this tree does not hold may have influenced its earlier result";
}

/** Whether a run's reruns may confirm a result that it takes. A try run's may have met its review. */
export function speaksFor(kind: Run["kind"], influence: Influence): boolean {
  return kind === "recorded" || "author" in influence;
}

function holds({ root, trees, stateOf }: TakersFiles, work?: WorkContent): boolean {
  if (!work?.trees.every((tree) => trees.includes(tree))) return false;
  if (work.root === root) return true;
  return work.edits?.every(([path, state]) => stateOf(path) === state) ?? false;
}
