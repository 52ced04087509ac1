// Reads the steps of one of Dart's CI builders: what it tests, and what it builds first.

import { modes, sanitizers } from "../../../shared/configuration/configuration.ts";
import { architectures, systems } from "../../../shared/configuration/platform.ts";
import { UsageError, unlessBadInput } from "../../../shared/errors/errors.ts";
import type { Target } from "../../../shared/runs/run.ts";
import { suggesting } from "../../../shared/text/text.ts";
import { namedOptions } from "../configurations/configuration.ts";
import { type BuilderStep, type Matrix, matrixPath } from "./matrix.ts";

export interface BuilderPlan {
  targets: Target[];
  /** The paths of the steps' filesets. */
  files: string[];
  /** The names of the steps that run the build script. */
  buildSteps: string[];
  warnings: string[];
}

export const buildScript = "tools/build.py";
const testScript = "tools/test.py";

/** The values of each variable, and what Dart's CI recipe assumes when the name has none. */
const variables = new Map<string, [values: readonly string[], fallback?: string]>([
  ["system", [systems, "linux"]],
  ["mode", [modes, "release"]],
  ["arch", [architectures, "x64"]],
  ["sanitizer", [sanitizers]],
  ["runtime", [namedOptions.runtime]],
]);

/** Flags of test.py whose value may be the next argument, and so is no selector. */
const flagsWithValue = /^(-[acjmprst]|--(arch|mode|timeout|tasks|exclude-suite|vm-options))$/;

export function planBuilder(matrix: Matrix | undefined, name: string): BuilderPlan {
  if (!matrix) throw new UsageError(`--builder needs ${matrixPath}, which this project lacks.`);
  const steps = matrix.builders.get(name)?.();
  if (!steps)
    throw new UsageError(`Unknown builder "${name}"${suggesting(name, matrix.builders.keys())}`);
  const plan: BuilderPlan = { targets: [], files: [], buildSteps: [], warnings: [] };
  for (const step of steps) {
    const warn = (message: string): void =>
      void plan.warnings.push(`step "${step.name}" ${message}`);
    if (step.script === buildScript) plan.buildSteps.push(step.name);
    else if (step.script !== testScript) warn(`is left out, because it runs ${step.script}.`);
    if (step.script !== testScript) continue;
    const { configuration, selectors, unused } = readArguments(step, name);
    if (configuration === undefined) {
      warn("is left out, because it names no configuration.");
      continue;
    }
    unused.push(...Object.keys(step.environment).map((variable) => `$${variable}`));
    if (unused.length > 0) warn(`runs without ${unused.join(" ")}.`);
    plan.targets.push({ configuration, selectors });
    if (step.fileset === undefined) continue;
    const fileset = matrix.filesets.get(step.fileset);
    if (fileset) plan.files.push(...fileset);
    else warn(`names the fileset ${step.fileset}, which the matrix does not define.`);
  }
  if (plan.targets.length === 0) throw new UsageError(`Builder ${name} has no test step to run.`);
  return plan;
}

/** Maps each configuration to the build steps that its builder runs before testing it. */
export function buildStepsIn({ builders }: Matrix): Map<string, BuilderStep[]> {
  const found = new Map<string, BuilderStep[]>();
  for (const [name, stepsOf] of builders) {
    const builds: BuilderStep[] = [];
    unlessBadInput(() => {
      for (const step of stepsOf()) {
        if (step.script === buildScript)
          builds.push({ ...step, arguments: step.arguments.map((each) => substitute(each, name)) });
        const { configuration } = step.script === testScript ? readArguments(step, name) : {};
        if (configuration && builds.length > 0 && !found.has(configuration))
          found.set(configuration, [...builds]);
      }
    });
  }
  return found;
}

function readArguments(step: BuilderStep, builder: string) {
  let configuration: string | undefined;
  const selectors: string[] = [];
  const unused: string[] = [];
  const rest = step.arguments.map((argument) => substitute(argument, builder));
  for (let argument = rest.shift(); argument !== undefined; argument = rest.shift()) {
    const named = /^(?:-n|--named[-_]configuration=?)(.*)$/.exec(argument);
    if (named) configuration = named[1] || rest.shift();
    else if (flagsWithValue.test(argument)) unused.push(argument, ...rest.splice(0, 1));
    else if (argument.startsWith("-")) unused.push(argument);
    else selectors.push(argument);
  }
  return { configuration, selectors, unused };
}

function substitute(argument: string, builder: string): string {
  const words = builder.split("-");
  return argument.replace(/\$\{(\w+)\}/g, (written, variable: string) => {
    const [values, fallback] = variables.get(variable) ?? [];
    // The last word wins, because a builder called vm-…-d8 is about d8.
    const value = words.findLast((word) => values?.includes(word)) ?? fallback;
    if (value !== undefined) return value;
    throw new UsageError(`A step of ${builder} uses ${written}, which its name does not give.`);
  });
}
