// The compilers that make JavaScript or WebAssembly, and what each needs.

import type { Configuration } from "../../../../core/configuration.ts";
import { browsers } from "../../../../core/driver.ts";
import type { VmRef } from "../../../../core/job.ts";
import type { DartSetUp } from "../../checkout/set-up.ts";
import type { Compiler } from "../parts.ts";
import { dart2js } from "./dart2js.ts";
import { dart2wasm, isPrototype } from "./dart2wasm.ts";
import { ddc } from "./ddc.ts";

const webRuntimes = ["d8", "node", "none", ...browsers];
const devCompiler: Compiler = {
  runtimes: webRuntimes,
  chain: ddc,
  source: "ddc",
  lacks: whatDdcLacks,
};

export const webCompilers: Record<string, Compiler> = {
  dart2js: {
    runtimes: [...webRuntimes, "jsshell"],
    chain: dart2js,
    source: "dart2js",
  },
  dart2wasm: {
    runtimes: [...webRuntimes, "jsshell", "jsc"],
    chain: dart2wasm,
    source: "dart2wasm",
    lacks: whatDart2wasmLacks,
  },
  ddc: devCompiler,
  dartdevc: devCompiler,
  dartdevk: devCompiler,
};

function whatDdcLacks(_: Configuration, { tools }: DartSetUp, vm: VmRef): string | undefined {
  return tools.ddc && vm.buildFolder
    ? undefined
    : "a built SDK checkout, since no other has DDC's compiled libraries";
}

function whatDart2wasmLacks(
  { runtime, lists }: Configuration,
  { tools }: DartSetUp,
): string | undefined {
  if (lists["dart2wasm-options"]?.includes("--standalone"))
    return "a host for standalone modules, which the farm lacks";
  if (isPrototype(tools.dart2wasm) && !["d8", "none"].includes(runtime))
    return "a newer dart2wasm, since this one runs only on d8";
  return !tools.dart2wasm && ["d8", "jsc", "jsshell"].includes(runtime)
    ? "an SDK checkout's pkg/dart2wasm/tool; use node or a browser"
    : undefined;
}
