// Turns a case into the task that a worker runs.

import { hash } from "node:crypto";
import type { TestCase, TestOptions } from "../../shared/cases/test-case.ts";
import type { Timeout } from "../../shared/cases/timeout.ts";
import { place, type Step, type Task, type WarmStep } from "../../shared/jobs/job.ts";
import { asArgument } from "../../shared/text/text.ts";
import type { Attempt, Runner } from "./runner.ts";

export interface TaskOptions extends Partial<Omit<Attempt, "random">> {
  /** Feeds `random`, so that a retry within a run repeats the same command. */
  seed?: string;
}

const keptDriver: WarmStep = { protocol: "driver", argv: [], request: [] };

export function taskFor(
  id: number,
  testCase: TestCase,
  runner: Runner,
  { file, seed = "", warm, mayShareVm }: TaskOptions = {},
): Task {
  const { path, generated, timeout, options, repeat, methods } = testCase;
  const procedure = runner.procedureOf(testCase, {
    // A relative path keeps logs the same on every worker.
    file: file ?? (generated ? `${place("generated")}/${path}` : asArgument(path)),
    warm,
    mayShareVm,
    random: () => hash("sha256", `${seed}/${testCase.name}`, "buffer").readUInt32BE() >>> 1,
  });
  const timeoutMs = Math.ceil(timeout.seconds * 1000);
  const task: Task = {
    id,
    steps: procedure.steps,
    timeoutMs,
    emulatedTimeoutMs: timeoutMs * timeout.emulatedFactor,
    repeat,
    alone: options.alone,
    unwatched: undefined,
    wholeLog: methods !== undefined,
    methods,
    generated: generated && { path, content: Buffer.concat(generated) },
  };
  Object.assign(task, procedure);
  if (warm)
    task.steps = task.steps.map((step) => (step.request ? { ...step, warm: keptDriver } : step));
  return task;
}

/** Makes a case for one of the farm's own commands, which no status judges. */
export function auxiliaryCase(name: string, options: TestOptions, timeout: Timeout): TestCase {
  const usual = { path: "", bytes: 0, repeat: 1, problems: [], status: [] };
  return { ...usual, name, options, timeout, expectation: "Pass" };
}

/** Whether the test itself runs in a fresh process, so that nothing but a compiler can be warm. */
export function runsTestAfresh(steps: Step[]): boolean {
  const { kind, warm } = steps.at(-1) ?? {};
  const isFresh = !warm || (warm.protocol === "frontend_server" && !warm.host?.length);
  return isFresh && (kind === "vm" || kind === "js");
}
