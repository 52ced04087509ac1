// How much one worker spends on the evidence of one run's failures. docs/crashes.md states these limits.

import { LruCache } from "../../../shared/collections/caches.ts";
import type { Artifacts, Task } from "../../../shared/jobs/job.ts";
import { allows } from "../../../shared/outcomes/actual.ts";
import type { Outcome } from "../../../shared/outcomes/outcome.ts";

export const mebibyte = 2 ** 20;

export const limitsOfTest = {
  fileBytes: 16 * mebibyte,
  bytes: 64 * mebibyte,
  files: 200,
  coreBytes: 256 * mebibyte,
};

/** Known failures have limits of their own, so that they cannot crowd out the new ones. */
export const limitsOfRun = {
  new: { tests: 100, bytes: 512 * mebibyte },
  known: { tests: 10, bytes: 64 * mebibyte },
};

/** Further cores with the same top frames would show little more. */
export const coresOfOneCrash = 10;

/** Each configuration has this much time for backtraces, counted over all slots. */
export const backtraceSeconds = { new: 120, known: 10, rerun: 20 };

export type Standing = keyof typeof limitsOfRun;

export function standingOf({ knownFailures = [] }: Task, actual: Outcome): Standing {
  return allows(knownFailures, actual) ? "known" : "new";
}

export class RunAllowance {
  /** What is kept already of each case. Its later attempts report that again, in case a report is lost. */
  readonly kept = new Map<string, Artifacts>();
  private readonly left = structuredClone(limitsOfRun);
  private readonly spentMs = new Map<string, number>();
  private readonly cores = new Map<string, number>();

  hasRoom(standing: Standing): boolean {
    const { tests, bytes } = this.left[standing];
    return tests > 0 && bytes > 0;
  }

  take(standing: Standing, bytes: number): void {
    this.left[standing].tests--;
    this.left[standing].bytes -= bytes;
  }

  /** Counts a core of the crash with this key, and returns whether it is within the limit. */
  takeCore(crashKey: string): boolean {
    const taken = this.cores.get(crashKey) ?? 0;
    this.cores.set(crashKey, taken + 1);
    return taken < coresOfOneCrash;
  }

  backtraceMsLeft(configuration: string, kind: keyof typeof backtraceSeconds): number {
    return backtraceSeconds[kind] * 1000 - (this.spentMs.get(`${kind} ${configuration}`) ?? 0);
  }

  noteBacktrace(configuration: string, kind: keyof typeof backtraceSeconds, ms: number): void {
    const key = `${kind} ${configuration}`;
    this.spentMs.set(key, (this.spentMs.get(key) ?? 0) + ms);
  }
}

/** A worker takes turns among few runs, so older allowances than these can go. */
const maxRuns = 100;

export class Allowances {
  private readonly byRun = new LruCache<RunAllowance>(maxRuns);

  ofRun(runId: number): RunAllowance {
    return this.byRun.get(String(runId), () => new RunAllowance());
  }
}
