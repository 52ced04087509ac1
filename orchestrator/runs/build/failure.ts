// The ways in which a build can fail, each with the error that stands for it.

import { FirstError } from "../../../runtime/reports/builds/first-error.ts";
import { doesNotCompile, doesNotStart } from "../../../shared/runs/broken-build.ts";
import { BuildFailed } from "../../scheduling/workload.ts";

/** The message has only the start and the end of a long output, and so may lack the first error. */
export class CompilingFailed extends BuildFailed {
  constructor(
    message: string,
    readonly firstError: string,
    readonly worker?: string,
  ) {
    super(message);
  }
}

/** The build made a program that cannot list its cases, or cannot run an empty one. */
export class StartingFailed extends BuildFailed {}

export function describeFailure(failure: BuildFailed): {
  actual: typeof doesNotCompile | typeof doesNotStart;
  firstError: string;
} {
  const actual = failure instanceof StartingFailed ? doesNotStart : doesNotCompile;
  const firstError =
    failure instanceof CompilingFailed ? failure.firstError : FirstError.in(failure.message);
  return { actual, firstError };
}

/** A run's note gives the first failure in full, and the first line of each other one. */
export function noteOn([first, ...others]: BuildFailed[]): string | undefined {
  const firstLines = others
    .filter((other) => other !== first)
    .map(({ message }) => message.split("\n", 1)[0]?.replace(/:$/, " too."));
  return first && [first.message.trimEnd(), ...firstLines].join("\n");
}
