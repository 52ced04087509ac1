// What keeps a case's reads from being the whole story. Each text is the rest of a sentence about the case.

import type { Access, Gap } from "../../shared/processes/accesses.ts";

/** `isolated` says that the sandbox has a network of its own. */
export function describeGap(gap: Gap, isolated: boolean): string | undefined {
  const texts: Record<Gap, string | undefined> = {
    unobserved: "ran where its reads cannot be watched",
    unreadable: "has a process whose calls cannot be read",
    io_uring: "uses io_uring",
    network: isolated ? undefined : "uses the network",
    "shared memory": "uses shared memory or a message queue by name",
    "own mounts": "changes its own mounts or root",
    "unknown call": "makes a system call that is not known here",
    "too many": "touches more than 100,000 paths",
    // A call that a signal cut short has read nothing.
    interrupted: undefined,
  };
  return texts[gap];
}

/** These files tell what other processes are doing, and for how long. */
const machineState = /^\/proc\/((\d+\/(task\/\d+\/)?)?net(\/|$)|uptime$|loadavg$|locks$|sysvipc)/;
/** Facts about the machine and the process itself, which runtimes read as they start. */
const plainFacts =
  /^\/(proc|sys|dev\/pts)(\/|$)|^\/dev(\/(null|zero|full|u?random|tty|ptmx|fd|stdin|stdout|stderr))?$/;
/**
 * A write to one of these outlasts the case. A map of users does not, but it lets a process into files
 * that the launcher is refused.
 */
const settings = /^\/(sys|proc\/sys)\/|^\/proc\/.*\/uid_map$/;

export function kindOfKernelFile(
  path: string,
  kind: Access["kind"],
): "state" | "setting" | "fact" | undefined {
  if (machineState.test(path) || (kind === "list" && path === "/proc")) return "state";
  if (kind === "write" && settings.test(path)) return "setting";
  return plainFacts.test(path) ? "fact" : undefined;
}
