// A worker of `farm up`: a child process that is started again if it dies.

import { type ChildProcess, spawn } from "node:child_process";
import { pause } from "../../shared/async/condition-variable.ts";
import type { Log } from "../../shared/errors/log.ts";

export class ChildWorker {
  /** Resolves with the exit code if the worker ends before it has ever been ready. */
  readonly failed: Promise<number>;
  private readonly closing = new AbortController();
  private child?: ChildProcess;
  private ended: Promise<number> = Promise.resolve(0);

  constructor(flags: string[], token: string, log: Log) {
    this.failed = this.supervise(flags, token, log);
  }

  async close(): Promise<void> {
    this.closing.abort();
    this.child?.kill("SIGINT");
    await this.ended;
  }

  private async supervise(flags: string[], token: string, log: Log): Promise<number> {
    let everReady = false;
    while (!this.closing.signal.aborted) {
      const child = spawn(process.execPath, [process.argv[1] ?? "", "worker", ...flags], {
        env: { ...withoutSecrets(), FARM_TOKEN: token },
        // The worker leaves the terminal's process group, so that Ctrl-C stops the parts in order.
        detached: true,
        stdio: ["ignore", "pipe", "inherit", "ipc"],
      });
      // A worker prints one line, once it is registered.
      child.stdout?.on("data", () => {
        everReady = true;
      });
      this.child = child;
      this.ended = new Promise((resolve) => child.once("exit", (code) => resolve(code ?? 3)));
      const code = await this.ended;
      if (!everReady) return code;
      if (!this.closing.signal.aborted) log.warn({ code }, "a worker ended; starting it again");
      await pause(1000, this.closing.signal);
    }
    return 0;
  }
}

const workerVariables = ["FARM_CA", "FARM_LAUNCHER", "FARM_LOG_LEVEL", "FARM_WAIT_SCALE"];

/** Any other variable of the farm's may hold a login of the orchestrator's. */
function withoutSecrets(): NodeJS.ProcessEnv {
  const isPassedOn = (name: string): boolean =>
    !name.startsWith("FARM_") || workerVariables.includes(name);
  return Object.fromEntries(Object.entries(process.env).filter(([name]) => isPassedOn(name)));
}
