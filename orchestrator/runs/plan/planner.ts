// Makes the plans of runs, and keeps what they have in common from one run to the next.

import { Mutex } from "../../../shared/async/mutex.ts";
import { maxTimeoutSeconds } from "../../../shared/cases/timeout.ts";
import type { BlobStore } from "../../../shared/content/blob-store.ts";
import type { StatCache } from "../../../shared/content/stat-cache.ts";
import { UsageError } from "../../../shared/errors/errors.ts";
import type { Submission } from "../../../shared/runs/run.ts";
import type { PoolOptions } from "../../../shared/threads/thread-pool.ts";
import { ThreadPool } from "../../../shared/threads/thread-pool.ts";
import { FileMemory } from "../../sources/file-memory.ts";
import { openSource } from "../../sources/source.ts";
import { type Plan, planOf } from "./plan.ts";
import { answer, type Call, ProjectReader, type ReaderCall } from "./project-reader.ts";

/** FARM_PLANNING_SECONDS limits each reading of a run's files on a served farm. */
function planningSeconds(): number {
  const given = process.env.FARM_PLANNING_SECONDS || "300";
  if (Number(given) > 0 && Number(given) <= maxTimeoutSeconds) return Number(given);
  throw new UsageError(
    `FARM_PLANNING_SECONDS is above 0 and at most ${maxTimeoutSeconds}, not "${given}".`,
  );
}

function exceeded(limit: string): UsageError {
  return new UsageError(
    `Reading the project's files takes more than the farm's limit of ${limit}; ` +
      "select less, or look for links that multiply its folders.",
  );
}

export function planningLimits(): PoolOptions["limits"] {
  return { seconds: planningSeconds(), megabytes: 2048, exceeded };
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
      return planOf(submission, source, await reader.outline(), (...call: Call) =>
        answer(reader, call),
      );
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
