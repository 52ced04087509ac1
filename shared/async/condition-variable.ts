/** Wakes whoever waits for some state to change. Waiters check the state again themselves. */
export class ConditionVariable {
  private readonly waiters = new Set<() => void>();

  notifyAll(): void {
    for (const wake of [...this.waiters]) wake();
  }

  /** Resolves at the next notification, after `timeoutMs`, or when the signal aborts. Never rejects. */
  wait(timeoutMs?: number, signal?: AbortSignal): Promise<void> {
    return new Promise((resolve) => {
      if (signal?.aborted) return resolve();
      const wake = (): void => {
        clearTimeout(timer);
        signal?.removeEventListener("abort", wake);
        this.waiters.delete(wake);
        resolve();
      };
      const timer = timeoutMs === undefined ? undefined : setTimeout(wake, timeoutMs);
      signal?.addEventListener("abort", wake);
      this.waiters.add(wake);
    });
  }
}

export function pause(ms: number, signal?: AbortSignal): Promise<void> {
  return new ConditionVariable().wait(ms, signal);
}
