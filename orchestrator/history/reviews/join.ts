// Finds the review that a try run belongs to.

import { farmCaller } from "../../../shared/access/roles.ts";
import {
  continues,
  hasCommitOf,
  isSameWork,
  isSharedReview,
  usualMainBranches,
  type Work,
  workOfIds,
} from "../../../shared/history/work.ts";
import type { Submission } from "../../../shared/runs/run.ts";
import type { Tables } from "../../store/store.ts";
import { latestCommit } from "../../store/tables/commit-table.ts";
import type { Review, ReviewVersion } from "../../store/tables/review-table.ts";

type JoinTables = Tables<"reviews" | "settings">;

interface Try {
  submitter: string;
  name: string;
  branch: string;
  work: Work;
  /** The number of the run's base commit. */
  base: number;
}

/** Finds or starts the review, and notes the run's work as its latest version. */
export function joinReview(
  tables: JoinTables,
  submitter: string,
  submission: Pick<Submission, "review" | "reviewNamed" | "lineage" | "fetched">,
  base: number,
): ReviewVersion {
  const { reviews } = tables;
  const { review: name, reviewNamed, lineage, fetched } = submission;
  const work = lineage?.work ?? workOfIds(lineage?.marks ?? []);
  // Without the work's steps to go by, the name is all there is.
  const named = reviewNamed === true || !lineage?.work;
  const shared = named && isSharedReview(name);
  const branch = lineage?.branch ?? "";
  const tried = { submitter, name, branch, work, base };
  const found =
    (named ? byName(tables, tried) : undefined) ??
    (shared || !named ? byWork(tables, tried, shared) : undefined);
  const review = found?.id ?? reviews.add(name, submitter, named, branch);
  const isFetched = submitter === farmCaller.name;
  // What the farm fetches is the pull request. Another's run may use its name, but not speak for it.
  if (reviews.isFetched(review) && !isFetched) return { review };
  if (named || !found?.named) reviews.rename(review, name, named);
  reviews.noteTry(review, branch);
  reviews.describe(review, {
    title: fetched?.title ?? lineage?.title,
    author: fetched?.author ?? lineage?.author,
  });
  const version = { ...work, base: base === latestCommit ? 0 : base, fork: lineage?.fork };
  return { review, version: reviews.addVersion(review, version, isFetched) };
}

/** A pull request's name is everybody's, but where the farm has fetched it, only for that work. */
function byName({ reviews }: JoinTables, { submitter, name, work, base }: Try): Review | undefined {
  if (!isSharedReview(name)) return reviews.openBySubmitterAndName(base, submitter, name)[0];
  const all = reviews.openByChosenName(base, name);
  const fetched = all.find(({ id }) => reviews.isFetched(id));
  const latestWork = fetched && reviews.latestWork(fetched.id);
  const isFetchedWork =
    latestWork && (submitter === farmCaller.name || continues(work, latestWork, true));
  return isFetchedWork ? fetched : all.find(({ id }) => !reviews.isFetched(id));
}

/** A pull request that is new takes over the review of the branch that it was first pushed as. */
function byWork(
  { reviews, settings }: JoinTables,
  { submitter, branch, work, base }: Try,
  adopting: boolean,
): Review | undefined {
  const mayBe = (review: Review): boolean =>
    adopting
      ? !(review.named && isSharedReview(review.name))
      : review.submitter === submitter && (!review.named || isSharedReview(review.name));
  const main = settings.get("branch");
  const onOwnBranch = !["", main, ...usualMainBranches].includes(branch);
  const onBranch = adopting && !branch ? [] : reviews.openOnBranch(base, submitter, branch);
  const ids = work.spans.map(({ mark }) => mark);
  const withWork = reviews.openWithWork(base, ids);
  const firstThat = (among: Review[], test: (earlier: Work) => boolean): Review | undefined =>
    among.filter(mayBe).find((review) => {
      const earlier = reviews.latestWork(review.id);
      return earlier !== undefined && test(earlier);
    });
  // Work from format 1 is known by its branch, until it is tried again.
  const withBranch = { ...work, body: [...work.body, `branch:${branch}`] };
  const isSame = (earlier: Work): boolean =>
    isSameWork(work, earlier) && (!adopting || hasCommitOf(work, earlier));
  return (
    firstThat(onBranch, (earlier) => continues(withBranch, earlier, onOwnBranch)) ??
    firstThat(withWork, isSame)
  );
}
