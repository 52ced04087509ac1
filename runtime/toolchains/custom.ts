// The commands of a toolchain that farm.yaml describes.

import type { Configuration } from "../../core/configuration.ts";
import { place, type Step } from "../../core/job.ts";
import type { TestCase } from "../../core/test-case.ts";
import type { BuildRecipe, CustomToolchain } from "../../core/toolchain.ts";

/** In one pass, so that a test whose name holds "{out}" stays as it is. */
function fill(argv: string[], { architecture, mode }: Configuration, test = ""): string[] {
  const values: Record<string, string> = {
    arch: architecture,
    mode,
    test,
    out: place("out"),
    scratch: place("scratch"),
  };
  return argv.map((argument) =>
    argument.replace(/(?<!\$)\{([a-z]+)\}/g, (written, name: string) => values[name] ?? written),
  );
}

export function buildCommand(recipe: BuildRecipe, configuration: Configuration): string[] {
  return fill(recipe.run, configuration);
}

export function customSteps(
  toolchain: CustomToolchain,
  configuration: Configuration,
  testCase: TestCase,
  file: string,
  warm: boolean,
): Step[] {
  const { environment } = testCase.options;
  const request = fill(toolchain.args, configuration, file);
  const step: Step = { kind: "custom", argv: [place("vm"), ...request], environment };
  if (!warm || !toolchain.batch || Object.keys(environment).length > 0) return [step];
  const argv = [place("vm"), ...fill(toolchain.batch, configuration)];
  return [
    {
      ...step,
      warm: {
        protocol: "batch",
        argv,
        request,
        onlyPasses: Object.keys(toolchain.exitCodes).length > 0,
      },
    },
  ];
}
