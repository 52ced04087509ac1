// Reads reports of test methods on a thread of their own, since a long one takes seconds.

import { once } from "node:events";
import { join } from "node:path";
import { Worker } from "node:worker_threads";
import { Mutex } from "../../../shared/async/mutex.ts";
import { packageRoot } from "../../../shared/host/package-root.ts";
import type { Execution, MethodFormat } from "../../../shared/jobs/job.ts";
import type { MethodReport } from "./report.ts";

export interface Unread extends Pick<Execution, "log" | "stdout"> {
  format: MethodFormat;
}

const turns = new Mutex();
let thread: Worker | undefined;

export function readOnThread(outputs: Unread[]): Promise<MethodReport[]> {
  return turns.run(async () => {
    thread ??= new Worker(join(packageRoot, "dist/parser.mjs"), { execArgv: [] });
    thread.postMessage(outputs);
    try {
      // While this listens, the thread keeps the process alive.
      const [reports] = await once(thread, "message");
      thread.unref();
      return reports;
    } catch (error) {
      thread = undefined;
      throw error;
    }
  });
}
