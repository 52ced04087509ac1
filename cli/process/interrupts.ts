import type { Teardown } from "../../core/teardown.ts";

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
