// Runs work on other threads, so that it neither holds up this one nor outlives its limits.
//
// A pool's program is a file NAME.thread.ts that calls `serve`. The build bundles each such file.
// Requests and replies are copied, so they must be plain data. A thread may be ended at any time, and
// whatever it keeps between requests is only a cache.

import { once } from "node:events";
import { join } from "node:path";
import { Worker } from "node:worker_threads";
import { ConditionVariable } from "../async/condition-variable.ts";
import { FarmError, systemCode } from "../errors/errors.ts";
import { packageRoot } from "../host/package-root.ts";
import { count } from "../text/text.ts";
import { type Answer, type ErrorClass, unwrap } from "./serve.ts";

export interface PoolOptions {
  /** How many requests are worked on at once. Threads start when they are first needed. */
  size: number;
  /** The same list as the program gives `serve`. */
  errors?: ErrorClass[];
  /** The limits of one request, once a thread has it. `limit` reads like "60 seconds". */
  limits?: { seconds: number; megabytes: number; exceeded(limit: string): Error };
}

interface Slot {
  thread?: Worker;
  isBusy?: boolean;
}

export class ThreadPool<Request, Reply> {
  private readonly slots: Slot[];
  private readonly freed = new ConditionVariable();
  private isClosed = false;

  constructor(
    private readonly name: string,
    private readonly options: PoolOptions,
  ) {
    this.slots = Array.from({ length: options.size }, () => ({}));
  }

  /** If the signal aborts or a limit passes, the thread is ended before this rejects. */
  async run(request: Request, signal?: AbortSignal): Promise<Reply> {
    for (; ; await this.freed.wait(undefined, signal)) {
      signal?.throwIfAborted();
      if (this.isClosed) throw this.ended();
      // The first threads are preferred, since their caches are the warmest.
      const slot = this.slots.find(({ isBusy }) => !isBusy);
      if (!slot) continue;
      slot.isBusy = true;
      try {
        return unwrap(await this.exchange(slot, request, signal), this.options.errors);
      } finally {
        slot.isBusy = false;
        this.freed.notifyAll();
      }
    }
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await Promise.all(this.slots.map(({ thread }) => thread?.terminate()));
  }

  private async exchange(
    slot: Slot,
    request: Request,
    signal?: AbortSignal,
  ): Promise<Answer<Reply>> {
    const { limits } = this.options;
    const thread = slot.thread ?? this.start(slot);
    const stop = new AbortController();
    const [abort, end] = [() => stop.abort(signal?.reason), () => stop.abort(this.ended())];
    const timer =
      limits &&
      setTimeout(
        () => stop.abort(limits.exceeded(count(limits.seconds, "second"))),
        limits.seconds * 1000,
      );
    signal?.addEventListener("abort", abort);
    thread.once("exit", end).ref();
    try {
      thread.postMessage(request);
      const [answer] = await once(thread, "message", { signal: stop.signal });
      return answer;
    } catch (error) {
      slot.thread = undefined;
      await thread.terminate();
      if (systemCode(error) === "ABORT_ERR") throw stop.signal.reason;
      const isOutOfMemory = limits && systemCode(error) === "ERR_WORKER_OUT_OF_MEMORY";
      throw isOutOfMemory ? limits.exceeded(`${limits.megabytes} MB of memory`) : error;
    } finally {
      clearTimeout(timer);
      signal?.removeEventListener("abort", abort);
      thread.off("exit", end).unref();
    }
  }

  private start(slot: Slot): Worker {
    slot.thread = new Worker(join(packageRoot, `dist/threads/${this.name}.thread.mjs`), {
      execArgv: [],
      resourceLimits: { maxOldGenerationSizeMb: this.options.limits?.megabytes },
    });
    // A thread that fails while it is idle has nobody to tell, and is replaced.
    return slot.thread.on("error", () => delete slot.thread);
  }

  private ended(): FarmError {
    return new FarmError(`The thread for ${this.name} has ended.`);
  }
}
