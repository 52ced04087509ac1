// The calls that cross machines. Each has a direct side for the embedded farm and a gRPC side.

import type * as z from "zod";
import type { Machine, Pool } from "../configuration/platform.ts";
import { FarmError } from "../errors/errors.ts";
import type { BuildLogPiece } from "../jobs/build.ts";
import type { WorkerList } from "../jobs/fleet.ts";
import type { Assignment, ReportBatch, WorkerInfo } from "../jobs/job.ts";
import type { ChangeTallies, Result, Run, Submission } from "../runs/run.ts";
import type { resultQuery } from "../runs/schemas.ts";
import type { AdminApi, HistoryApi } from "./calls.ts";
import type { NoticeApi } from "./notices.ts";
import type { ArtifactGroup, ArtifactQuery, CaseSetup } from "./repro.ts";
import type { TimingApi } from "./timing.ts";
import type { TrybotApi } from "./trybot.ts";

/** The farm did not answer. Unlike other failures, this one may pass by itself. */
export class Unreachable extends FarmError {}

export type ResultQuery = z.output<typeof resultQuery>;

export interface RunApi {
  /** The signal ends the planning. Once this has resolved, only `cancel` stops the run. */
  submit(submission: Submission, signal?: AbortSignal): Promise<Run>;
  /** Yields the run each time it changes. The last one has finished, unless the signal ended the watch. */
  watch(runId: number, signal: AbortSignal): AsyncIterable<Run>;
  cancel(runId: number): Promise<Run>;
  /** `own` leaves out the runs of other submitters. */
  listRuns(limit: number, runId?: number, own?: boolean): Promise<Run[]>;
  listResults(query: ResultQuery): AsyncIterable<Result[]>;
  tallyChanges(runId: number): Promise<ChangeTallies>;
  /** A page of what the run's builds have printed after that piece. Empty if there is no more yet. */
  readBuildLog(runId: number, after: number): Promise<BuildLogPiece[]>;
  /** Gives a PNG, or no bytes if the case has none. */
  readScreenshot(runId: number, configuration: string, name: string): Promise<Uint8Array>;
  listWorkers(): Promise<WorkerInfo[]>;
  /** Also tells what each worker is running, and which are lost. */
  describeFleet(): Promise<WorkerList>;
}

/** Asks for the present states of a worker's own files, by their names as reads. */
export interface Question {
  id: number;
  machine: Machine;
  names: string[];
  /** The sandbox's image, if not the worker's own. */
  image?: string;
}

/** Every directive also tells the worker to ask for a job now. */
export interface Directive {
  queuePrefix: string;
  pools: Pool[];
  revoked: string[];
  share: string[];
  questions: Question[];
}

export interface Claim {
  assignment?: Assignment;
  declined: boolean;
}

export const heartbeatMs = 2000;

export interface WorkerApi {
  /** The worker is registered until the signal aborts or the orchestrator ends the stream. */
  register(worker: WorkerInfo, signal: AbortSignal, revision?: number): AsyncIterable<Directive>;
  heartbeat(workerId: string, leases: string[], trouble?: string): Promise<void>;
  /** Gives the worker its next job, if there is one. */
  take(workerId: string): Promise<Assignment | undefined>;
  /** A released worker takes a ticket from Redis itself, and trades it for the job. */
  claim(workerId: string, ticket: string): Promise<Claim>;
  answer(workerId: string, question: number, states: string[]): Promise<void>;
  /** Pulls batches only as fast as they are recorded, and resolves once all are. */
  report(batches: AsyncIterable<ReportBatch>, signal: AbortSignal): Promise<void>;
}

export interface Chunk {
  digest: string;
  data: Uint8Array;
  last: boolean;
}

export interface ContentApi {
  findMissing(digests: string[]): Promise<string[]>;
  upload(batches: AsyncIterable<Chunk[]>): Promise<void>;
  download(digests: string[]): AsyncIterable<Chunk[]>;
}

export interface ReproApi {
  getSetup(runId: number, configuration: string, name: string): Promise<CaseSetup>;
  listArtifacts(query: ArtifactQuery): Promise<ArtifactGroup[]>;
  /** Refuses a snapshot that is not the run's, and a blob that is not the snapshot's. */
  download(runId: number, snapshot: string, digests: string[]): AsyncIterable<Chunk[]>;
}

export interface FarmApi {
  runs: RunApi;
  history: HistoryApi;
  admin: AdminApi;
  trybot: TrybotApi;
  notices: NoticeApi;
  timing: TimingApi;
  workers: WorkerApi;
  content: ContentApi;
  repro: ReproApi;
}
