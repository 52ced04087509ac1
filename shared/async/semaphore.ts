import { ConditionVariable } from "./condition-variable.ts";

/** Runs at most so many asynchronous pieces of work at once. */
export class Semaphore {
  private readonly freed = new ConditionVariable();

  constructor(private free: number) {}

  async run<T>(work: () => Promise<T>): Promise<T> {
    while (this.free === 0) await this.freed.wait();
    this.free--;
    try {
      return await work();
    } finally {
      this.free++;
      this.freed.notifyAll();
    }
  }
}
