// The program of the thread in thread.ts. The build bundles it as dist/parser.mjs.

import { parentPort } from "node:worker_threads";
import { readMethodsOf } from "./methods.ts";
import type { Unread } from "./thread.ts";

parentPort?.on("message", (outputs: Unread[]) =>
  parentPort?.postMessage(outputs.map((output) => readMethodsOf(output.format, output))),
);
