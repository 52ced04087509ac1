// A step that the trybot takes again and again, and that says so when it cannot go on.

import { ConditionVariable } from "../../shared/async/condition-variable.ts";
import { scaledWait } from "../../shared/async/wait-scale.ts";
import { messageOf } from "../../shared/errors/errors.ts";

interface LoopOptions {
  /** What the step does, as it reads after "cannot". */
  does: string;
  everyMs: number;
  /** A step that takes longer is stuck. */
  longestMs?: number;
  signal: AbortSignal;
  onFailure(error: unknown): void;
}

/** One or two failures are a hiccup of the network. */
const failuresToTrouble = 3;

export class Loop {
  private readonly woken = new ConditionVariable();
  private isDue = true;
  private failures = 0;
  private cause = "";
  private busySince?: number;

  constructor(
    private readonly step: () => Promise<void>,
    private readonly options: LoopOptions,
  ) {}

  /** Resolves once the signal has aborted and the step has ended. */
  async run(): Promise<void> {
    const { everyMs, signal, onFailure } = this.options;
    while (!signal.aborted) {
      this.isDue = false;
      this.busySince = Date.now();
      try {
        await this.step();
        this.failures = 0;
      } catch (error) {
        if (signal.aborted) return;
        this.failures++;
        this.cause = messageOf(error);
        onFailure(error);
      }
      this.busySince = undefined;
      const isInDoubt = this.failures > 0 && this.failures < failuresToTrouble;
      const waitMs = isInDoubt ? Math.min(everyMs, scaledWait(5000)) : everyMs;
      if (!this.isDue) await this.woken.wait(waitMs, signal);
    }
  }

  wake(): void {
    this.isDue = true;
    this.woken.notifyAll();
  }

  /** A sentence, if the step keeps failing or is stuck. */
  trouble(): string | undefined {
    const { does, longestMs = Number.POSITIVE_INFINITY } = this.options;
    const busyMs = Date.now() - (this.busySince ?? Date.now());
    if (busyMs > longestMs)
      return `The farm cannot ${does}: it has been at that for ${Math.floor(busyMs / 60_000)} minutes.`;
    return this.failures >= failuresToTrouble
      ? `The farm cannot ${does}: ${this.cause}`
      : undefined;
  }
}
