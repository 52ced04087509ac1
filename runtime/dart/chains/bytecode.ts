// The commands for the compilers whose code the VM's bytecode interpreter loads: dart2bytecode and modaot.

import { vmConstants } from "../checkout/runner-traits.ts";
import type { DartConfiguration } from "../configurations/configuration.ts";
import { aotRuntimeOf } from "./aot.ts";
import type { Tools } from "./arguments.ts";
import {
  buildOf,
  hasTool,
  isReleased,
  type Link,
  type Parts,
  platformOf,
  runFlags,
  scratch,
  sdkOf,
  vmForTests,
} from "./arguments.ts";
import { dartk } from "./jit.ts";
import { compilerFlags, vmDefines } from "./kernel.ts";

const [bytecode, nativeCode] = [`${scratch}/out.bytecode`, `${scratch}/out.dylib`];
const moduleRunner = "dynamic_module_runner.snapshot";

/** From the build folder. */
function snapshotOf(compiler: string, { switches }: DartConfiguration): string {
  const folder = switches.includes("use-sdk") ? "dart-sdk/bin/snapshots" : "gen";
  return `${folder}/${compiler}.dart.snapshot`;
}

export function whatBytecodeLacks({ configuration, vm }: Tools): string | undefined {
  const { compiler, runtime } = configuration;
  if (isReleased(vm)) return "a VM built with --dart-dynamic-modules, and a released SDK's is not";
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

function compile(parts: Parts, compiler: string, output: string, more: string[] = []): Link {
  const { configuration, vm, file } = parts;
  const sdk = sdkOf(parts);
  const { defines, asserts } = compilerFlags({ ...parts, vmOptions: [] });
  const argv = [
    `${sdk ? `${sdk}/bin` : buildOf(vm)}/dartaotruntime`,
    `${buildOf(vm)}/${snapshotOf(compiler, configuration)}`,
    `--platform=${platformOf(parts)}`,
    "-o",
    output,
    file,
    ...defines,
    ...vmDefines(parts, vmConstants),
    ...asserts,
    ...more,
  ];
  return { kind: "snapshot", argv };
}

function toBytecode(parts: Parts): Link {
  const isProduct = parts.configuration.mode === "product";
  const forTraces = isProduct ? [] : ["--bytecode-options=source-positions,embed-source-text"];
  return compile(parts, "dart2bytecode", bytecode, forTraces);
}

export function dart2bytecode(parts: Parts): Link[] {
  const { configuration, vm, testCase, file, vmOptions, scriptArguments } = parts;
  if (configuration.runtime === "vm") {
    const interpreted = { ...parts, vmOptions: [...vmOptions, "--interpreter"] };
    if (testCase.options.unitTest) return dartk(interpreted);
    // The VM makes the bytecode itself, so it must be given the source.
    const argv = [...vmForTests(parts), ...runFlags(interpreted), file, ...scriptArguments];
    return [{ kind: "vm", argv }];
  }
  const program = [`${buildOf(vm)}/${moduleRunner}`, bytecode, ...scriptArguments];
  return [
    toBytecode(parts),
    { kind: "vm", argv: [aotRuntimeOf(parts), ...runFlags(parts), ...program] },
  ];
}

export function modaot(parts: Parts): Link[] {
  const program = [`--load-module-snapshot=${nativeCode}`, bytecode, ...parts.scriptArguments];
  return [
    toBytecode(parts),
    compile(parts, "modular_aot_compiler", nativeCode),
    { kind: "vm", argv: [...vmForTests(parts), ...runFlags(parts), ...program] },
  ];
}
