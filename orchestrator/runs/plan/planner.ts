// Plans runs. A served farm does so on threads, which it can limit and stop.

import { Mutex } from "../../../shared/async/mutex.ts";
import { maxTimeoutSeconds } from "../../../shared/cases/timeout.ts";
import type { BlobStore } from "../../../shared/content/blob-store.ts";
import type { StatCache } from "../../../shared/content/stat-cache.ts";
import { UsageError } from "../../../shared/errors/errors.ts";
import type { Submission } from "../../../shared/runs/run.ts";
import { type PoolOptions, ThreadPool } from "../../../shared/threads/thread-pool.ts";
import { FileMemory } from "../../sources/file-memory.ts";
import { openSource } from "../../sources/source.ts";
import { type Plan, planOf } from "./plan.ts";
import { answer, type Call, ProjectReader, type ReaderCall } from "./project-reader.ts";

/** The limits on each reading of a project's files on a served farm. */
export function planningLimits(): PoolOptions["limits"] {
  const given = process.env.FARM_PLANNING_SECONDS || "300";
  const seconds = Number(given);
  if (!(seconds > 0 && seconds <= maxTimeoutSeconds))
    throw new UsageError(
      `FARM_PLANNING_SECONDS is above 0 and at most ${maxTimeoutSeconds}, not "${given}".`,
    );
  const exceeded = (limit: string): UsageError =>
    new UsageError(
      `Reading the project's files takes more than the farm's limit of ${limit}; ` +
        "select less, or look for links that multiply its folders.",
    );
  return { seconds, megabytes: 2048, exceeded };
}

export class Planner {
  private readonly memory = new FileMemory();
  private readonly threads?: ThreadPool<ReaderCall, never>;

  /** `isServing` says that this process answers other machines, and so must never be kept busy. */
  constructor(
    private readonly blobs: BlobStore,
    private readonly stats: StatCache,
    isServing: boolean,
  ) {
    if (isServing) this.threads = new ThreadPool("planning", { size: 4, limits: planningLimits() });
  }

  /** The signal ends whatever is being read for the plan, now or later. */
  async plan(submission: Submission, signal: AbortSignal): Promise<Plan> {
    const open = () => openSource(submission.source, this.blobs, this.stats, this.memory);
    signal.throwIfAborted();
    if (!this.threads) {
      const source = await open();
      const reader = new ProjectReader(submission, source);
      const ask = (...call: Call) => answer(reader, call);
      return planOf(submission, source, await reader.outline(), ask);
    }
    const { threads } = this;
    const request = { blobsFolder: this.blobs.folder, submission: JSON.stringify(submission) };
    const first = threads.run({ ...request, call: ["outline"] }, signal);
    const [outline, source] = await Promise.all([first, open()]);
    // One run holds one thread at most.
    const turns = new Mutex();
    return planOf(submission, source, outline, (...call: Call) => {
      // A run that has ended may still ask for the names of the cases that it lacks.
      const ending = signal.aborted ? undefined : signal;
      return turns.run(() => threads.run({ ...request, call }, ending));
    });
  }

  async close(): Promise<void> {
    this.stats.save();
    await this.threads?.close();
  }
}
