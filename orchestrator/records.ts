// Everything that is kept in the database, wired together.

import { Decisions } from "./approvals/decisions.ts";
import { Verdicts } from "./approvals/verdicts.ts";
import type { Emit } from "./events.ts";
import { FlakeTable } from "./flakes/flake-table.ts";
import { ChangeTable } from "./history/change-table.ts";
import { Commits } from "./history/commits.ts";
import { Recorder } from "./history/recorder.ts";
import { ReviewApprovals } from "./reviews/review-approvals.ts";
import { Reviews } from "./reviews/reviews.ts";
import { ResultTable } from "./store/result-table.ts";
import { RunTable } from "./store/run-table.ts";
import type { Store } from "./store/store.ts";

export interface Records {
  store: Store;
  runs: RunTable;
  results: ResultTable;
  commits: Commits;
  changes: ChangeTable;
  flakes: FlakeTable;
  decisions: Decisions;
  reviews: Reviews;
  reviewApprovals: ReviewApprovals;
  recorder: Recorder;
  verdicts: Verdicts;
}

export function recordsIn(store: Store, emit: Emit): Records {
  const runs = new RunTable(store);
  const commits = new Commits(store);
  const decisions = new Decisions(store);
  const reviewApprovals = new ReviewApprovals(store);
  const changes = new ChangeTable(store, decisions, reviewApprovals);
  return {
    store,
    runs,
    results: new ResultTable(store),
    commits,
    changes,
    flakes: new FlakeTable(store),
    decisions,
    reviews: new Reviews(store, commits),
    reviewApprovals,
    recorder: new Recorder(store, changes),
    verdicts: new Verdicts(store, runs, emit),
  };
}
