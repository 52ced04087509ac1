/** Runs asynchronous pieces of work one after another. */
export class Mutex {
  private last: Promise<unknown> = Promise.resolve();

  run<T>(work: () => Promise<T>): Promise<T> {
    const result = this.last.then(work);
    // A failure is its own caller's to handle, and must not stop those who wait.
    this.last = result.catch(() => {});
    return result;
  }
}
