import { ConditionVariable } from "../../shared/async/condition-variable.ts";

/** Lets many pieces of work through at once, or one that must be alone. */
export class Gate {
  private inside = 0;
  private closed = false;
  private readonly stateChanged = new ConditionVariable();

  async pass<T>(alone: boolean, work: () => Promise<T>): Promise<T> {
    while (this.closed) await this.stateChanged.wait();
    // The gate closes at once, or a stream of short tasks would keep a lone task waiting for ever.
    this.closed = alone;
    while (alone && this.inside > 0) await this.stateChanged.wait();
    this.inside++;
    try {
      return await work();
    } finally {
      this.inside--;
      if (alone) this.closed = false;
      this.stateChanged.notifyAll();
    }
  }
}
