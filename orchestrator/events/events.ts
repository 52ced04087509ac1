// The orchestrator's events, named as facts. Events flow one way, to the log and the metrics.

import type { Pool } from "../../shared/configuration/platform.ts";
import type { Log } from "../../shared/errors/log.ts";
import type { JobKind } from "../../shared/jobs/job.ts";
import type { Result, Run } from "../../shared/runs/run.ts";

interface JobFacts {
  run: number;
  shard: string;
  kind: JobKind;
  pool: Pool;
  worker: string;
}

export type FarmEvent =
  | { type: "RunStarted"; run: number; cases: number; resumed: boolean }
  | { type: "RunFinished"; run: number; summary: Run }
  | { type: "ResultsRecorded"; run: number; results: Result[] }
  | { type: "BuildReused"; run: number; configuration: string }
  | ({ type: "JobClaimed"; tasks: number; waitedMs: number } & JobFacts)
  | ({ type: "TasksReported"; timesMs: number[] } & JobFacts)
  /** A job has failed if its build did, or if it was refused as bad input. */
  | ({ type: "JobFinished"; tookMs: number; hasFailed?: boolean } & JobFacts)
  | ({ type: "JobRetried"; cause: string } & JobFacts)
  | { type: "WorkerJoined"; worker: string }
  | { type: "BatchRecorded"; lagMs: number }
  | { type: "WorkerLeft"; worker: string; held: number; cause: string }
  | { type: "WorkerSetAside"; worker: string; cause: string }
  | { type: "WorkerResumed"; worker: string }
  /** Without a cause, the run moves again. */
  | { type: "RunStalled"; run: number; cause?: string }
  | { type: "VerdictChanged"; run: number; state: string }
  | { type: "DecisionMade"; who: string; action: string }
  | { type: "TriggerFailed"; cause: string }
  | { type: "NoticeFailed"; subject: string; cause: string }
  | { type: "BisectionEnded"; change: number; note: string }
  | { type: "FlakeBisected"; name: string; configuration: string; note: string }
  | { type: "FlakeFound"; name: string; configuration: string; run: number }
  /** Idle workers ran a cached pass again, and it failed without being a flake. */
  | { type: "CachedPassFailed"; name: string; configuration: string }
  | { type: "QueueFailed"; cause: string }
  | { type: "SavingFailed"; run: number; cause: string }
  | { type: "SavingWorkerFailed"; worker: string; cause: string }
  | { type: "BugFound"; run?: number; err: unknown };

export type Emit = (event: FarmEvent) => void;

export function logEvent(log: Log, event: FarmEvent): void {
  if (event.type === "BatchRecorded" || event.type === "TasksReported") return;
  const { type, ...fields } = event;
  const message = type.replace(/\B[A-Z]/g, " $&").toLowerCase();
  if (event.type === "ResultsRecorded") {
    log.debug({ run: event.run, results: event.results.length }, message);
  } else if (event.type === "RunFinished") {
    const { state, done, changed, note } = event.summary;
    log.info({ run: event.run, state, done, changed, note }, message);
  } else if (type === "BugFound") {
    log.error(fields, "unexpected error");
  } else {
    log[/Retried|Failed|SetAside/.test(type) ? "warn" : "info"](fields, message);
  }
}
