import type { Teardown } from "../../shared/async/teardown.ts";
import { ExitCode } from "../../shared/errors/errors.ts";
import { complain } from "../terminal/output.ts";

/** Calls `handle` on Ctrl-C, SIGTERM and a closed terminal, with how many have come so far. */
export function onInterrupt(
  teardown: Teardown,
  handle: (signal: NodeJS.Signals, times: number) => void,
): void {
  let times = 0;
  const listener = (signal: NodeJS.Signals): void => handle(signal, ++times);
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"] as const) {
    process.on(signal, listener);
    teardown.defer(() => process.off(signal, listener));
  }
}

const shutdownMs = 30_000;

/** Call this when a server begins to stop, so that a part that hangs cannot keep the process. */
export function limitShutdown(): void {
  setTimeout(() => {
    complain(`Stopping took over ${shutdownMs / 1000} s, so the rest is left as it is.`);
    process.exit(ExitCode.unfinished);
  }, shutdownMs).unref();
}
