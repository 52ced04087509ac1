// What a worker and its driver say to each other, as a line of JSON each.

import type { DriverRequest } from "../../shared/jobs/driver.ts";

export type DriverOrder =
  | { kind: "run"; argv: string[]; request: DriverRequest; timeoutMs: number }
  /** Ends the case. */
  | { kind: "finish"; wantsScreenshot: boolean };

export interface Reply {
  /** The exit code that a command would have had. */
  code?: number;
  crashed?: boolean;
  timedOut?: boolean;
  stdout?: string;
  stderr?: string;
  /** The time leaves out how long the browser or server took to start. */
  timeMs?: number;
  /** A PNG, in base64. */
  screenshot?: string;
  /** Why there is no result. */
  trouble?: string;
}

export interface Driver<Request> {
  run(argv: string[], request: Request, timeoutMs: number): Promise<Reply>;
  finish(wantsScreenshot: boolean): Promise<Reply>;
}

/** The exit codes of the step kinds `browser` and `lsp`. */
export const codes = { pass: 0, fail: 1, compileError: 254, runtimeError: 255 } as const;

export function startLimitMs(timeoutMs: number): number {
  return Math.max(120_000, timeoutMs);
}

/** The limit for each thing that a driver does after a case. */
export const cleanUpMs = 10_000;

export const tooLate = Symbol("too late");

export async function within<T>(ms: number, work: Promise<T>): Promise<T | typeof tooLate> {
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<typeof tooLate>((resolve) => {
    timer = setTimeout(resolve, Math.min(ms, 2 ** 31 - 1), tooLate);
  });
  return Promise.race([work, late]).finally(() => clearTimeout(timer));
}
