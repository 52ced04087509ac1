// The trybot's calls, for one caller.

import {
  type Caller,
  Forbidden,
  farmCaller,
  hasRole,
  requireRole,
} from "../../shared/access/roles.ts";
import type {
  ForgeConnection,
  TrybotApi,
  TrybotRequest,
  TrybotState,
} from "../../shared/api/trybot.ts";
import { caseOf } from "../../shared/cases/test-case.ts";
import { distinct } from "../../shared/collections/groups.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import type { Opened } from "../../shared/history/forge-link.ts";
import { shortHash } from "../../shared/history/history.ts";
import { isFinished, type Run } from "../../shared/runs/run.ts";
import { farmCommand } from "../../shared/views/commands.ts";
import { listReviews } from "../history/views/review-list.ts";
import type { RunLifecycle } from "../runs/lifecycle.ts";
import type { Store, Tables } from "../store/store.ts";
import type { WatchedReview } from "../store/tables/watched-table.ts";
import { guard } from "./guard.ts";

type RerunFlags = WatchedReview["rerun"];

/** What the calls need of the trybot. Only a served farm has one. */
export interface TrybotControl {
  state(): TrybotState;
  connect(connection: ForgeConnection): Promise<void>;
  /** The run whose state the forge shows for this review. */
  shownRun(review: WatchedReview): Run | undefined;
  rerunReview(review: WatchedReview, flags: RerunFlags): Promise<Run>;
  rerunRecord(run: Run, flags: RerunFlags): Promise<Run>;
  fileIssue(who: string, request: TrybotRequest<"fileIssue">): Promise<Opened>;
  openRevert(who: string, request: TrybotRequest<"openRevert">): Promise<Opened>;
}

const notServed =
  "Only a served farm can act on a forge. Start one with `farm up`, and run `farm connect`.";

interface Parts {
  store: Store;
  runs: RunLifecycle;
  trybot?: TrybotControl;
}

const maxUncached = 10_000;
const searchedRuns = 1000;

/** A rerun always has all the run's cases, since only a whole run can be green. The cache makes that cheap. */
export function rerunFlags(
  { results }: Tables<"results">,
  runId: number | undefined,
  onlyFailed: boolean | undefined,
): RerunFlags {
  if (!onlyFailed) return { noCache: true };
  const names: string[] = [];
  const notable = runId === undefined ? [] : results.rows.matching({ runId, only: "notable" });
  for (const { result } of notable)
    if (names.push(caseOf(result.name)) > maxUncached) return { noCache: true };
  return { uncached: distinct(names) };
}

export function trybotService(parts: Parts, caller: Caller): TrybotApi {
  const { store } = parts;
  const reading = guard(caller, "read");
  const noState = {
    troubles: [],
    undeliveredCount: 0,
    undelivered: [],
    noIssues: notServed,
    noReverts: notServed,
  };
  const served = (): TrybotControl => {
    if (parts.trybot) return parts.trybot;
    throw new UsageError(notServed);
  };
  return {
    fileIssue: guard(
      caller,
      "submit",
      "approve",
    )((request) => served().fileIssue(caller.name, request)),
    openRevert: guard(caller, "approve")((request) => served().openRevert(caller.name, request)),
    rerun: async (request) => ({ runId: (await rerun(parts, caller, request)).id }),
    findRun: reading(({ review, commit }) => ({
      runId:
        review === undefined ? latestOfTrybot(store, commit) : latestOfReview(parts, review)?.id,
    })),
    listReviews: reading((request) => {
      parts.runs.closeOrphans();
      return listReviews(
        store,
        request,
        (review) => parts.trybot?.shownRun(review) ?? store.runs.find(review.runId ?? 0),
      );
    }),
    getState: reading(() => parts.trybot?.state() ?? noState),
    async connect(connection) {
      requireRole(caller, "admin");
      await requireTrybot(parts).connect(connection);
      return {};
    },
  };
}

function requireTrybot({ trybot }: Parts): TrybotControl {
  if (trybot) return trybot;
  throw new UsageError(
    "That takes a farm that is served, as by `farm up`. Here, run `farm rerun` in the checkout.",
  );
}

/** A pull request goes by its own name, and by its branch's. */
function findReview({ watched }: Tables<"watched">, name: string): WatchedReview | undefined {
  const reviews = watched.reviews();
  const own = reviews.find((review) => review.name === name);
  const ofBranch = reviews.filter(({ branch }) => branch === name);
  if (!own && ofBranch.length > 1)
    throw new UsageError(
      `${name} is the branch of ${ofBranch.map((each) => each.name).join(" and ")}; name one.`,
    );
  return own ?? ofBranch[0];
}

/** Anyone's run can carry a review's name, so the trybot's goes first. */
function latestOfReview({ store, trybot }: Parts, review: string): Run | undefined {
  const watched = findReview(store, review);
  if (watched && trybot) {
    const run = trybot.shownRun(watched);
    if (run) return run;
    throw new UsageError(`${watched.name} has no run of its latest commit yet.`);
  }
  const [fetched] = store.runs.latest(1, { review, submitter: farmCaller.name });
  return review === "" ? undefined : (fetched ?? store.runs.latest(1, { review })[0]);
}

/** A review that is only tried again on a newer target is no news, so that is not the latest run. */
function latestOfTrybot({ runs }: Tables<"runs">, commit: string | undefined): number | undefined {
  const latest = runs.latest(searchedRuns, { submitter: farmCaller.name });
  const run =
    latest.find((each) => each.commit === commit) ??
    latest.find(({ purpose }) => purpose !== "backlog");
  return run?.id;
}

async function rerun(parts: Parts, caller: Caller, request: TrybotRequest<"rerun">): Promise<Run> {
  const { store } = parts;
  requireRole(caller, "submit", "approve");
  const trybot = requireTrybot(parts);
  const { runId, review: name = "", failed } = request;
  const rerunReview = (review: WatchedReview): Promise<Run> => {
    // Nobody has looked at such a review yet, and running it lets its author in.
    if (review.waitsFor === "maintainer") requireRole(caller, "approve");
    return trybot.rerunReview(review, rerunFlags(store, review.runId, failed));
  };
  const named = runId === undefined ? findReview(store, name) : undefined;
  if (named) return rerunReview(named);
  const run = runId === undefined ? latestOfReview(parts, name) : store.runs.get(runId);
  if (!run) throw new UsageError(`There is no review "${name}"; \`farm runs\` lists the runs.`);
  if (run.kind === "probe")
    throw new UsageError(`Run ${run.id} is a part of another run or of a bisection.`);
  if (!isFinished(run.state))
    throw new UsageError(`Run ${run.id} is still going; cancel it first.`);
  const flags = rerunFlags(store, run.id, failed);
  if (run.submitter !== farmCaller.name) return submitAgain(parts, caller, run, flags);
  if (run.kind === "recorded") {
    requireRole(caller, "record");
    return trybot.rerunRecord(run, flags);
  }
  const review = store.watched.find(run.review);
  if (review && review.hash === run.commit) return rerunReview(review);
  throw new UsageError(
    review
      ? `${run.review} has moved on to ${shortHash(review.hash)} since run ${run.id}; use \`${farmCommand("rerun", [run.review], [])}\`.`
      : `${run.review} is no longer open.`,
  );
}

/** The new run stays its submitter's, so that it has their review and their approvals. */
function submitAgain(
  { store, runs }: Parts,
  caller: Caller,
  run: Run,
  flags: RerunFlags,
): Promise<Run> {
  const { id, submitter } = run;
  if (submitter !== caller.name && !hasRole(caller, "approve"))
    throw new Forbidden(`Run ${id} belongs to ${submitter}; rerunning it needs the role approve.`);
  const submission = store.runs.findSubmission(id);
  if (!submission?.source)
    throw new UsageError(`The farm no longer has the files of run ${id}; submit it anew.`);
  // History has been rewound once already, and has gone on since.
  const lineage = submission.lineage && { ...submission.lineage, rewritten: false };
  const again = { ...submission, lineage, uncached: undefined, ...flags };
  return runs.submit(again, { ...caller, name: submitter });
}
