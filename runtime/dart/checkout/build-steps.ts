// Where and how tools/build.py builds a configuration.

import type { Configuration } from "../../../shared/configuration/configuration.ts";
import type { BuildStep } from "../../../shared/jobs/build.ts";
import type { BuildRecipe } from "../../toolchain/toolchain.ts";
import type { DartConfiguration } from "../configurations/configuration.ts";
import { outFolders } from "./build-inputs.ts";
import { buildScript } from "./ci-builder.ts";
import type { BuilderStep } from "./matrix.ts";

/** The files in a build folder that only the build itself, or upstream's runner, uses. */
export const intermediates = ["obj", "*/obj", "*.stripped", "generated_*", ".ninja_*", "*.ninja"];

/** The targets of the compilers that need more than the VM, for use where no builder says. */
const targets: Record<string, string[]> = {
  dartkp: ["runtime", "runtime_precompiled"],
  dart2bytecode: ["--dart-dynamic-modules", "runtime", "runtime_precompiled"],
  modaot: ["--dart-dynamic-modules", "runtime", "modular_aot_compiler"],
  dart2analyzer: ["create_sdk"],
  dart2js: ["create_sdk", "dart2js_bot"],
  dart2wasm: ["dart2wasm_bot"],
  dartdevc: ["dartdevc_test"],
  dartdevk: ["dartdevc_test"],
};

/** Ninja takes git's log of HEAD as an input of the version. The farm's copy of a tree has no repository. */
const makeGitLog: BuildStep = {
  argv: ["/bin/sh", "-c", "test -e .git/logs/HEAD || { mkdir -p .git/logs && : >.git/logs/HEAD; }"],
  environment: {},
  isFarmsOwn: true,
};

const buildMs = 4 * 3_600_000;

/** Where tools/build.py puts this configuration: its own folder, then that of a cross build. */
export function buildFolders({ system, mode, sanitizer, architecture }: Configuration): string[] {
  const capitalised = (word: string): string => word.charAt(0).toUpperCase() + word.slice(1);
  const start =
    (system === "mac" ? "xcodebuild/" : "out/") +
    capitalised(mode) +
    (system === "android" || system === "fuchsia" ? capitalised(system) : "") +
    (sanitizer === "none" ? "" : sanitizer.toUpperCase());
  return ["", "X"].map((cross) => start + cross + architecture.toUpperCase());
}

function ddcTarget({ lists, switches }: DartConfiguration): string {
  const channel = lists["ddc-options"]?.includes("--canary") ? "canary" : "stable";
  return `ddc_${channel}_test${switches.includes("use-sdk") ? "" : "_local"}`;
}

/** As on Dart's bots, the mode, architecture and sanitizer are added where a step leaves them out. */
export function buildStepsOf(
  configuration: DartConfiguration,
  ofBuilder?: BuilderStep[],
): BuildStep[] {
  const { compiler, mode, architecture, sanitizer, switches } = configuration;
  const flags = new Set([
    ...(switches.includes("use-qemu") ? ["--use-qemu"] : []),
    ...(compiler === "ddc" ? [ddcTarget(configuration)] : (targets[compiler] ?? ["runtime"])),
    ...(switches.includes("use-sdk") ? ["create_sdk"] : []),
  ]);
  const ofRuntime = architecture === "simarm_x64" ? [["-a", "simarm", "runtime_precompiled"]] : [];
  const usual = [[...flags], ...ofRuntime].map((words) => ({ arguments: words, environment: {} }));
  return (ofBuilder ?? usual).map((step) => {
    const unless = (given: RegExp, ...flag: string[]): string[] =>
      step.arguments.some((argument) => given.test(argument)) ? [] : flag;
    const argv = [
      `./${buildScript}`,
      ...unless(/^(-m|--mode)/, "-m", mode),
      ...unless(/^(-a|--arch)/, "-a", architecture),
      ...(sanitizer === "none" ? [] : unless(/^--sanitizer/, `--sanitizer=${sanitizer}`)),
      ...step.arguments,
    ];
    return { argv, environment: step.environment };
  });
}

export function sdkRecipe(steps: BuildStep[]): Omit<BuildRecipe, "inputs"> {
  return {
    steps: [makeGitLog, ...steps],
    inTree: {
      paths: outFolders,
      leavesOut: outFolders.flatMap((out) => intermediates.map((glob) => `${out}/*/${glob}`)),
    },
    // Ninja knows each product's headers and command.
    reuse: "trusted",
    timeoutMs: buildMs,
  };
}
