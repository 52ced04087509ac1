// Runs work on other threads, so that it neither holds up this one nor outlives its limits.
//
// A pool's program is a file NAME.thread.ts that calls `serve`. The build bundles each such file.
// Requests and replies are copied, so they must be plain data. A thread may be ended at any time, and
// its request be made again, so whatever it keeps between requests is only a cache.

import { once } from "node:events";
import { join } from "node:path";
import { SHARE_ENV, Worker } from "node:worker_threads";
import { ConditionVariable } from "../async/condition-variable.ts";
import { FarmError, systemCode } from "../errors/errors.ts";
import { packageRoot } from "../host/package-root.ts";
import { type Answer, type ErrorClass, unwrap } from "./serve.ts";
import { type Contender, nextTurns } from "./turns.ts";
import { Whereabouts } from "./whereabouts.ts";

export interface PoolOptions {
  /** How many requests are worked on at once. Threads start when they are first needed. */
  size: number;
  /** The same list as the program gives `serve`. */
  errors?: ErrorClass[];
  /**
   * The limits of one request, once a thread has it. Either may be infinite. `at` is what the thread
   * last said it was at.
   */
  limits?: {
    seconds: number;
    megabytes: number;
    exceeded(limit: "seconds" | "megabytes", at?: string): Error;
  };
}

/** The time that several requests have spent between them. Only long requests count. */
export interface TimeAccount {
  spentMs: number;
}

export interface RequestOptions extends Pick<Contender, "isUrgent"> {
  /** The requests that have one account share the limit on time. */
  account?: TimeAccount;
}

interface Slot {
  thread?: Worker;
  /** The thread has answered before, so its caches take some of its memory. */
  isUsed?: boolean;
  isBusy?: boolean;
  whereabouts: Whereabouts;
}

interface Turn extends Contender, RequestOptions {
  /** Ends the attempt that is running. */
  stop?: AbortController;
}

/** A request that takes more than this is a long one. */
const patienceMs = 2000;
const tryAgain = Symbol("try again");

export class ThreadPool<Request, Reply> {
  private readonly slots: Slot[];
  private readonly turns = new Set<Turn>();
  private readonly changed = new ConditionVariable();
  private isClosed = false;

  constructor(
    private readonly name: string,
    private readonly options: PoolOptions,
  ) {
    this.slots = Array.from({ length: options.size }, () => ({ whereabouts: new Whereabouts() }));
  }

  /** If the signal aborts or a limit passes, the thread is ended before this rejects. */
  async run(request: Request, signal?: AbortSignal, options?: RequestOptions): Promise<Reply> {
    const turn: Turn = { ...options };
    this.turns.add(turn);
    try {
      for (;;) {
        this.deal();
        while (!turn.isRunning && !signal?.aborted && !this.isClosed)
          await this.changed.wait(undefined, signal);
        signal?.throwIfAborted();
        if (this.isClosed) throw this.ended();
        const answer = await this.attempt(turn, request, signal);
        if (answer !== tryAgain) return unwrap(answer, this.options.errors);
        turn.isRunning = false;
      }
    } finally {
      this.turns.delete(turn);
      this.deal();
    }
  }

  async close(): Promise<void> {
    this.isClosed = true;
    this.changed.notifyAll();
    await Promise.all(this.slots.map(({ thread }) => thread?.terminate()));
  }

  private deal(): void {
    for (;;) {
      const { start, stop } = nextTurns([...this.turns], this.slots.length);
      stop?.stop?.abort(tryAgain);
      if (!start) return;
      start.isRunning = true;
      this.changed.notifyAll();
    }
  }

  private async attempt(
    turn: Turn,
    request: Request,
    signal?: AbortSignal,
  ): Promise<Answer<Reply> | typeof tryAgain> {
    const { limits } = this.options;
    const { account = { spentMs: 0 } } = turn;
    // The first threads are preferred, since their caches are the warmest.
    const slot = this.slots.find(({ isBusy }) => !isBusy) as Slot;
    const thread = slot.thread ?? this.start(slot);
    const stop = new AbortController();
    [slot.isBusy, turn.stop] = [true, stop];
    const [abort, end] = [() => stop.abort(signal?.reason), () => stop.abort(this.ended())];
    const exceeded = (limit: "seconds" | "megabytes") =>
      limits?.exceeded(limit, slot.whereabouts.read());
    const becomeLong = (): void => {
      turn.isLong = true;
      this.deal();
    };
    const timers = [setTimeout(becomeLong, patienceMs)];
    if (limits && limits.seconds < Infinity) {
      const leftMs = Math.max(0, limits.seconds * 1000 - account.spentMs);
      timers.push(setTimeout(() => stop.abort(exceeded("seconds")), leftMs));
    }
    const startedAt = performance.now();
    signal?.addEventListener("abort", abort);
    thread.once("exit", end).ref();
    try {
      slot.whereabouts.write("");
      thread.postMessage(request);
      const [answer] = await once(thread, "message", { signal: stop.signal });
      slot.isUsed = true;
      if (turn.isLong) account.spentMs += performance.now() - startedAt;
      return answer;
    } catch (error) {
      slot.thread = undefined;
      await thread.terminate();
      if (systemCode(error) === "ABORT_ERR") {
        if (stop.signal.reason === tryAgain) return tryAgain;
        throw stop.signal.reason;
      }
      if (!this.megabytes || systemCode(error) !== "ERR_WORKER_OUT_OF_MEMORY") throw error;
      // What earlier requests left in the thread's memory is not this one's fault.
      if (slot.isUsed) return tryAgain;
      throw exceeded("megabytes");
    } finally {
      timers.forEach(clearTimeout);
      signal?.removeEventListener("abort", abort);
      thread.off("exit", end).unref();
      slot.isBusy = false;
    }
  }

  private get megabytes(): number | undefined {
    const { megabytes } = this.options.limits ?? {};
    return megabytes === Infinity ? undefined : megabytes;
  }

  private start(slot: Slot): Worker {
    slot.isUsed = false;
    slot.thread = new Worker(join(packageRoot, `dist/threads/${this.name}.thread.mjs`), {
      execArgv: [],
      env: SHARE_ENV,
      workerData: { whereabouts: slot.whereabouts.memory },
      resourceLimits: { maxOldGenerationSizeMb: this.megabytes },
    });
    // A thread that fails while it is idle has nobody to tell, and is replaced.
    return slot.thread.on("error", () => delete slot.thread);
  }

  private ended(): FarmError {
    return new FarmError(`The thread for ${this.name} has ended.`);
  }
}
