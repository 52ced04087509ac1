// The commands for the compilers whose code the VM's bytecode interpreter loads: dart2bytecode and modaot.

import { vmConstants } from "../checkout/runner-traits.ts";
import type { DartConfiguration } from "../configurations/configuration.ts";
import { aotRuntimeOf } from "./aot.ts";
import { type Args, type Command, runCommand } from "./arguments.ts";
import { dartk } from "./jit.ts";
import { compilerFlags, vmDefines } from "./kernel.ts";
import { hasTool, isReleasedSdk, scratch, type Tools } from "./layout.ts";

const [bytecode, nativeCode] = [`${scratch}/out.bytecode`, `${scratch}/out.dylib`];
const moduleRunner = "dynamic_module_runner.snapshot";

/** The compiler's snapshot, as a path from the build folder. */
function snapshotOf(compiler: string, { switches }: DartConfiguration): string {
  const folder = switches.includes("use-sdk") ? "dart-sdk/bin/snapshots" : "gen";
  return `${folder}/${compiler}.dart.snapshot`;
}

export function whatBytecodeLacks({ configuration, vm }: Tools): string | undefined {
  const { compiler, runtime } = configuration;
  if (isReleasedSdk(vm))
    return "a VM built with --dart-dynamic-modules, and a released SDK's is not";
  if (compiler === "dart2bytecode" && runtime === "vm") return undefined;
  if (!vm.buildFolder) return "a checkout's own build, which has the bytecode compiler";
  const needed = [
    snapshotOf("dart2bytecode", configuration),
    compiler === "modaot" ? snapshotOf("modular_aot_compiler", configuration) : moduleRunner,
  ];
  // A build that is still to be made has no list of tools.
  const missing = vm.tools && needed.find((tool) => !hasTool(vm, tool));
  return missing && `${vm.buildFolder}/${missing}; build with --dart-dynamic-modules`;
}

function compile(args: Args, compiler: string, output: string, more: string[] = []): Command {
  const { layout, configuration, file } = args;
  const { defines, asserts } = compilerFlags({ ...args, vmOptions: [] });
  const argv = [
    `${layout.sdk ? `${layout.sdk}/bin` : layout.build}/dartaotruntime`,
    `${layout.build}/${snapshotOf(compiler, configuration)}`,
    `--platform=${layout.platform}`,
    "-o",
    output,
    file,
    ...defines,
    ...vmDefines(args, vmConstants),
    ...asserts,
    ...more,
  ];
  return { kind: "snapshot", argv };
}

function toBytecode(args: Args): Command {
  const isProduct = args.configuration.mode === "product";
  const forTraces = isProduct ? [] : ["--bytecode-options=source-positions,embed-source-text"];
  return compile(args, "dart2bytecode", bytecode, forTraces);
}

export function dart2bytecode(args: Args): Command[] {
  const { layout, configuration, testCase, file, vmOptions } = args;
  if (configuration.runtime === "vm") {
    const interpreted = { ...args, vmOptions: [...vmOptions, "--interpreter"] };
    if (testCase.options.unitTest) return dartk(interpreted);
    // The VM makes the bytecode itself, so it must be given the source.
    return [runCommand(interpreted, [file])];
  }
  const program = [`${layout.build}/${moduleRunner}`, bytecode];
  return [toBytecode(args), runCommand(args, program, [aotRuntimeOf(args)])];
}

export function modaot(args: Args): Command[] {
  const run = runCommand(args, [`--load-module-snapshot=${nativeCode}`, bytecode]);
  return [toBytecode(args), compile(args, "modular_aot_compiler", nativeCode), run];
}
