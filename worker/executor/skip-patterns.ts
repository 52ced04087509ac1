// Tries `expect.skip` patterns on other threads, since a slow one would hold up the worker's
// heartbeats and every other run's tests.

import type { SkipReply, SkipRequest } from "../../runtime/reports/exit/skips.thread.ts";
import { Mutex } from "../../shared/async/mutex.ts";
import { LruCache } from "../../shared/collections/caches.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import { neverExpected, type Observation } from "../../shared/outcomes/actual.ts";
import { type Check, streams } from "../../shared/outcomes/check.ts";
import type { Exit } from "../../shared/processes/launcher.ts";
import { ThreadPool } from "../../shared/threads/thread-pool.ts";

/** `usual` is what the exit would mean without a check. */
export type SkipsByOutput = (check: Check, exit: Exit, usual: Observation) => Promise<boolean>;

export class SkipPatterns {
  private readonly threads = new ThreadPool<SkipRequest, SkipReply>("skips", { size: 4 });
  private readonly runs = new LruCache<SkipsByOutput>(100);

  /** A run has one budget of time on this worker, and holds one thread at most. */
  ofRun(runId: number): SkipsByOutput {
    return this.runs.get(String(runId), () => this.withNewBudget());
  }

  close(): Promise<void> {
    return this.threads.close();
  }

  private withNewBudget(): SkipsByOutput {
    const turns = new Mutex();
    let patterns = { spentMs: 0 };
    let refusal: UsageError | undefined;
    return async ({ skip: pattern }, exit, usual) => {
      if (pattern === undefined || neverExpected.has(usual.outcome)) return false;
      return turns.run(async () => {
        if (refusal) throw refusal;
        const texts = streams.map((stream) => String(exit[stream].kept));
        try {
          const reply = await this.threads.run({ pattern, texts, patterns });
          patterns = reply.patterns;
          return reply.matches;
        } catch (error) {
          if (error instanceof UsageError) refusal = error;
          throw error;
        }
      });
    };
  }
}
