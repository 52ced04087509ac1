// Plans runs. A served farm does so on threads, which it can limit and stop.

import { Mutex } from "../../../shared/async/mutex.ts";
import type { BlobStore } from "../../../shared/content/blob-store.ts";
import type { StatCache } from "../../../shared/content/stat-cache.ts";
import { limitOf, overLimit } from "../../../shared/runs/limits.ts";
import type { Submission } from "../../../shared/runs/run.ts";
import { type PoolOptions, ThreadPool } from "../../../shared/threads/thread-pool.ts";
import { FileMemory } from "../../sources/file-memory.ts";
import { openSource } from "../../sources/source.ts";
import { type Plan, planOf } from "./plan.ts";
import {
  answer,
  type Call,
  ProjectReader,
  type ReaderCall,
  type ReaderReply,
} from "./project-reader.ts";

/** The limits on reading one run's files, or its tests' output, on a served farm. */
export function planningLimits(): PoolOptions["limits"] {
  return {
    seconds: limitOf("reading-seconds"),
    megabytes: limitOf("reading-mb"),
    exceeded: (limit, at) =>
      overLimit(
        limit === "seconds" ? "reading-seconds" : "reading-mb",
        at ? `At ${at}, the run` : "The run",
      ),
  };
}

export class Planner {
  private readonly memory = new FileMemory();
  private readonly threads?: ThreadPool<ReaderCall, ReaderReply>;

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
    const options = { isUrgent: submission.kind === "recorded", account: { spentMs: 0 } };
    let patterns = { spentMs: 0 };
    const askThread = async (call: Call, ending?: AbortSignal): Promise<never> => {
      const reply = await threads.run({ ...request, call, patterns }, ending, options);
      patterns = reply.patterns;
      return reply.answer;
    };
    const [outline, source] = await Promise.all([askThread(["outline"], signal), open()]);
    // Making the cases again costs about as much as the outline did, so it gets as long again.
    options.account.spentMs = patterns.spentMs = 0;
    // One run holds one thread at most.
    const turns = new Mutex();
    const plan = planOf(submission, source, outline, (...call: Call) => {
      // A run that has ended may still ask for the names of the cases that it lacks.
      const ending = signal.aborted ? undefined : signal;
      return turns.run(() => askThread(call, ending));
    });
    return { ...plan, isServed: true };
  }

  async close(): Promise<void> {
    this.stats.save();
    await this.threads?.close();
  }
}
