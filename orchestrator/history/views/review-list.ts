// Lists reviews, each with the run that speaks for it.

import type { TrybotApi, TrybotRequest } from "../../../shared/api/trybot.ts";
import type { Run } from "../../../shared/runs/run.ts";
import type { ReviewSummary } from "../../../shared/views/reviews.ts";
import type { Tables } from "../../store/store.ts";
import type { ListedReview } from "../../store/tables/review-feed.ts";
import type { WatchedReview } from "../../store/tables/watched-table.ts";
import { readCursor } from "./filters.ts";
import { type RunViewTables, viewOfRun } from "./run-view.ts";

type ListTables = RunViewTables & Tables<"reviewFeed" | "watched">;

/** Gives the run whose state the forge shows for a review. */
type ShownRun = (review: WatchedReview) => Run | undefined;

const listedRuns = 5;

const waits: Record<NonNullable<WatchedReview["waitsFor"]>, string> = {
  start: "about to start",
  turn: "waiting for its turn",
  maintainer: "waiting for a maintainer",
  request: "not tried until someone asks",
};

export function listReviews(
  tables: ListTables,
  { cursor, limit = 50, ...query }: TrybotRequest<"listReviews">,
  shownRun: ShownRun,
): Awaited<ReturnType<TrybotApi["listReviews"]>> {
  const [offset] = readCursor(cursor, [0]);
  const found = tables.reviewFeed.page({ ...query, offset, limit });
  const total = found[0]?.total ?? 0;
  return {
    reviews: found.map((review) => summaryOf(tables, review, shownRun)),
    total,
    cursor: offset + limit < total ? JSON.stringify([offset + limit]) : undefined,
  };
}

function summaryOf(tables: ListTables, listed: ListedReview, shownRun: ShownRun): ReviewSummary {
  const { ended = 0, isWatched, total: _, ...review } = listed;
  const runs = tables.reviewFeed.runsOf(review);
  const watched =
    isWatched && review.state === "open" ? tables.watched.find(review.name) : undefined;
  const waiting = watched && whyNotTried(watched);
  const run = watched
    ? shownRun(watched)
    : tables.runs.find(runs.find(({ speaks }) => speaks)?.id ?? 0);
  return {
    ...review,
    landedIn: review.state === "landed" ? tables.commits.at(ended)?.hash : undefined,
    waiting,
    latest: run && !waiting ? viewOfRun(tables, run) : undefined,
    runIds: runs.slice(0, listedRuns).map(({ id }) => id),
    runCount: runs.length,
  };
}

function whyNotTried({ waitsFor, obstacle, runId }: WatchedReview): string | undefined {
  if (waitsFor) return obstacle ? `waiting: ${obstacle.split("\n", 1)[0]}` : waits[waitsFor];
  return runId === undefined ? "its latest commit was not tried" : undefined;
}
