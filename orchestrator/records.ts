// Everything that is kept in the database, wired together.

import { Approvals } from "./approvals/approvals.ts";
import { Decisions } from "./approvals/decisions.ts";
import { Verdicts } from "./approvals/verdicts.ts";
import type { Emit } from "./events.ts";
import { FlakeTable } from "./flakes/flake-table.ts";
import { Commits } from "./history/commits.ts";
import { Recorder } from "./history/recorder.ts";
import { ResultTable } from "./store/result-table.ts";
import { RunTable } from "./store/run-table.ts";
import type { Store } from "./store/store.ts";

export interface Records {
  store: Store;
  runs: RunTable;
  results: ResultTable;
  commits: Commits;
  flakes: FlakeTable;
  decisions: Decisions;
  approvals: Approvals;
  recorder: Recorder;
  verdicts: Verdicts;
}

export function recordsIn(store: Store, emit: Emit): Records {
  const runs = new RunTable(store);
  const commits = new Commits(store);
  const flakes = new FlakeTable(store);
  const decisions = new Decisions(store);
  const approvals = new Approvals(store, decisions, commits, flakes);
  const recorder = new Recorder(store, approvals);
  const verdicts = new Verdicts(store, runs, emit);
  return {
    store,
    runs,
    results: new ResultTable(store),
    commits,
    flakes,
    decisions,
    approvals,
    recorder,
    verdicts,
  };
}
