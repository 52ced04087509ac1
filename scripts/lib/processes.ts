// Starting programs from tests, scripts and benchmarks, and cleaning up after them.

import { spawn } from "node:child_process";
import type { EventEmitter } from "node:events";
import type { Readable } from "node:stream";
import { onInterrupt } from "../../cli/process/interrupts.ts";
import { pause } from "../../shared/async/condition-variable.ts";
import { type Teardown, withTeardown } from "../../shared/async/teardown.ts";

interface Output {
  stdout: string;
  stderr: string;
  /** Both, in the order that they came. */
  all: string;
}

export type Ended = Output & { code: number | null };

/** The part of a ChildProcess that is needed to watch it and to end it. */
export interface Child extends EventEmitter {
  readonly pid?: number;
  readonly exitCode: number | null;
  stdout: Readable;
  stderr: Readable;
  kill(signal: NodeJS.Signals): unknown;
}

export interface Started {
  child: Child;
  seen: Output;
  ended: Promise<Ended>;
  /** Kills it if it has not ended half a minute later. */
  stop(signal?: NodeJS.Signals): Promise<Ended>;
  /** Waits for the output to match, and throws if the program ends first or takes too long. */
  printed(pattern: RegExp): Promise<RegExpExecArray>;
}

/** Of a longer output only the end is kept. */
const mostKept = 2 ** 24;
const longestWaitMs = 90_000;

/** `env` is added to this process's environment, where undefined takes a variable out. */
export function start(
  teardown: Pick<Teardown, "defer">,
  [program = "", ...args]: string[],
  cwd: string,
  env: Record<string, string | undefined> = {},
): Started {
  const child = spawn(program, args, {
    cwd,
    env: { ...process.env, FARM_ADDRESS: undefined, ...env },
    stdio: ["ignore", "pipe", "pipe"],
  });
  return watch(teardown, child, [program, ...args].join(" "));
}

/** Collects a child's output, and stops the child at the teardown. `name` is for errors. */
export function watch(teardown: Pick<Teardown, "defer">, child: Child, name: string): Started {
  const seen = { stdout: "", stderr: "", all: "" };
  for (const stream of ["stdout", "stderr"] as const) {
    child[stream].setEncoding("utf8").on("data", (text: string) => {
      for (const key of [stream, "all"] as const)
        seen[key] =
          (seen[key].length > 2 * mostKept ? seen[key].slice(-mostKept) : seen[key]) + text;
    });
  }
  let isOver = false;
  const ended = new Promise<Ended>((resolve, reject) => {
    child.on("error", reject).on("close", (code) => {
      isOver = true;
      resolve({ code, ...seen });
    });
  });
  const stop = (signal: NodeJS.Signals = "SIGINT"): Promise<Ended> => {
    child.kill("SIGCONT");
    child.kill(signal);
    const impatient = setTimeout(() => child.kill("SIGKILL"), 30_000);
    return ended.finally(() => clearTimeout(impatient));
  };
  teardown.defer(() => stop());
  const printed = async (pattern: RegExp): Promise<RegExpExecArray> => {
    for (const deadline = Date.now() + longestWaitMs; ; await pause(10)) {
      const found = pattern.exec(seen.all);
      if (found) return found;
      if (isOver || Date.now() > deadline)
        throw new Error(`${name} did not print ${pattern}:\n${seen.all.slice(-2000)}`);
    }
  };
  return { child, seen, ended, stop, printed };
}

/** Runs a script's work, and cleans up after it even if it is interrupted halfway. */
export async function untilInterrupted(
  work: (teardown: Teardown) => Promise<void>,
): Promise<never> {
  const code = await withTeardown((teardown) => {
    const interrupted = new Promise<number>((resolve) => onInterrupt(teardown, () => resolve(130)));
    return Promise.race([work(teardown).then(() => 0), interrupted]);
  });
  // Interrupted work may still be polling.
  process.exit(code);
}
