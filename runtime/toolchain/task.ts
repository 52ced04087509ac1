// Turns a case into the task that a worker runs.

import { createHash } from "node:crypto";
import type { TestCase } from "../../shared/cases/test-case.ts";
import type { Timeout } from "../../shared/cases/timeout.ts";
import { place, type Step, type Task, type VmRef, type WarmStep } from "../../shared/jobs/job.ts";
import { asArgument } from "../../shared/text/text.ts";
import type { Toolchain } from "./toolchain.ts";

export interface TaskContext {
  toolchain: Toolchain;
  vm: VmRef;
  /** Feeds __RANDOM__, so that a retry within a run repeats the same command. */
  seed: string;
  /** It is one of the toolchain's `warmCases`. */
  warm?: boolean;
  mayShareVm?: boolean;
}

export function taskFor(id: number, testCase: TestCase, context: TaskContext): Task {
  const { toolchain, vm, seed, warm = false, mayShareVm } = context;
  const { path, generated, timeout, options } = testCase;
  // A relative path keeps logs the same on every worker.
  const file = generated ? `${place("generated")}/${path}` : asArgument(path);
  const random = (): number =>
    createHash("sha256").update(`${seed}/${testCase.name}`).digest().readUInt32BE() >>> 1;
  const { procedure, repeat, methods } = testCase;
  const steps =
    procedure?.steps ?? toolchain.stepsOf(testCase, { file, vm, warm, mayShareVm, random });
  const { timeoutMs, emulatedTimeoutMs } = limitsOf(timeout);
  const task: Task = {
    id,
    steps: warm ? withKeptDriver(steps) : steps,
    timeoutMs,
    emulatedTimeoutMs,
    repeat,
    alone: options.alone,
    unwatched: undefined,
    wholeLog: methods !== undefined,
    methods,
    generated: generated && { path, content: generated },
  };
  return procedure ? { ...procedure, ...task } : task;
}

export function withKeptDriver(steps: Step[]): Step[] {
  const warm: WarmStep = { protocol: "driver", argv: [], request: [] };
  return steps.map((step) => (step.request === undefined ? step : { ...step, warm }));
}

export function limitsOf({
  seconds,
  emulatedFactor,
}: Timeout): Pick<Task, "timeoutMs" | "emulatedTimeoutMs"> {
  const timeoutMs = Math.ceil(seconds * 1000);
  return { timeoutMs, emulatedTimeoutMs: timeoutMs * emulatedFactor };
}
