// Limits for waits on what is outside the process.

import { FarmError, messageOf } from "../errors/errors.ts";
import { scaledWait } from "./wait-scale.ts";

export class DeadlineExceeded extends FarmError {}

/** Gives up on `work` after `ms`, and aborts its signal. `what` is the subject of the error's sentence. */
export function withDeadline<T>(
  ms: number,
  what: string,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const giveUp = new AbortController();
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => {
      reject(new DeadlineExceeded(`${what} does not answer.`));
      giveUp.abort();
    }, ms);
    new Promise<T>((settle) => settle(work(giveUp.signal)))
      .then(resolve, reject)
      .finally(() => clearTimeout(timer));
  });
}

/** Checks a service again and again, since a service that hangs tells nobody. */
export class HealthMonitor {
  /** Why the latest check failed, as a sentence without its full stop. */
  trouble?: string;
  private timer?: NodeJS.Timeout;
  private isClosed = false;

  /** `check` must have a limit of its own. */
  constructor(
    private readonly check: () => Promise<unknown>,
    private readonly everyMs = scaledWait(2000),
  ) {}

  /** Resolves after the first check. */
  async start(): Promise<void> {
    this.trouble = await this.check().then(
      () => undefined,
      (error: unknown) => messageOf(error).replace(/\.$/, ""),
    );
    if (!this.isClosed) this.timer = setTimeout(() => this.start(), this.everyMs).unref();
  }

  close(): void {
    this.isClosed = true;
    clearTimeout(this.timer);
  }
}
