import type { TestCase } from "../../shared/cases/test-case.ts";
import type { Configuration } from "../../shared/configuration/configuration.ts";
import type { Step } from "../../shared/jobs/job.ts";
import type { RunKind } from "../../shared/runs/run.ts";

/** What rules a long-lived process out, whatever the toolchain. */
export function mayShareProcess(
  { repeat, options }: TestCase,
  { sanitizer }: Configuration,
): boolean {
  // A sanitizer reports leaks only at the exit, and a fault at one place only once.
  return repeat === 1 && !options.alone && sanitizer === "none" && !options.sanitizerReport;
}

/** A recorded run moves the status, so its tests share a VM only if `--warm` asks for that. */
export function mayShareVm(kind: RunKind, chosen: boolean | undefined): boolean {
  return chosen ?? kind === "try";
}

/** Whether the test itself runs in a fresh process, so that nothing but a compiler can be warm. */
export function runsTestAfresh(steps: Step[]): boolean {
  const { kind, warm } = steps.at(-1) ?? {};
  const isFresh = !warm || (warm.protocol === "frontend_server" && !warm.host?.length);
  return isFresh && (kind === "vm" || kind === "js");
}
