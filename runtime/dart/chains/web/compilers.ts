// The compilers that make JavaScript or WebAssembly, and what each needs.

import { browsers } from "../../../../shared/jobs/driver.ts";
import { checksHost, devCompilers } from "../../configurations/configuration.ts";
import type { Tools } from "../arguments.ts";
import { type Compiler, isReleased } from "../arguments.ts";
import { dart2js } from "./dart2js.ts";
import { dart2wasm, isPrototype } from "./dart2wasm.ts";
import { ddc } from "./ddc.ts";
import { whatReleasedDdcLacks } from "./released-ddc.ts";

const webRuntimes = ["d8", "node", "none", ...browsers];
const devCompiler: Compiler = {
  runtimes: webRuntimes,
  chain: ddc,
  source: "ddc",
  lacks: whatDdcLacks,
};

export const webChains: Record<string, Compiler> = {
  dart2js: {
    runtimes: [...webRuntimes, "jsshell"],
    chain: dart2js,
    source: "dart2js",
    lacks: whatAnyLacks,
  },
  dart2wasm: {
    runtimes: [...webRuntimes, "jsshell", "jsc"],
    chain: dart2wasm,
    source: "dart2wasm",
    lacks: whatDart2wasmLacks,
  },
  ...Object.fromEntries(devCompilers.map((name) => [name, devCompiler])),
};

/** What a finished SDK lacks for each of these compilers. */
function whatAnyLacks({ configuration, vm }: Tools): string | undefined {
  const isFinished = isReleased(vm) || configuration.switches.includes("use-sdk");
  return isFinished && checksHost(configuration)
    ? "the compiler's own asserts (host-asserts), which a finished SDK's snapshots lack; use a built SDK checkout, or a configuration without them"
    : undefined;
}

function whatDdcLacks({ configuration, setUp, vm }: Tools): string | undefined {
  if (!isReleased(vm) && !(setUp.tools.ddc && vm.buildFolder))
    return "a built SDK checkout or a released SDK, since no other has DDC's libraries";
  const ofRelease = isReleased(vm) ? whatReleasedDdcLacks(configuration, vm) : undefined;
  return ofRelease ?? whatAnyLacks({ configuration, setUp, vm });
}

function whatDart2wasmLacks({ configuration, setUp, vm }: Tools): string | undefined {
  const { runtime, lists } = configuration;
  const tool = setUp.tools.dart2wasm;
  if (lists["dart2wasm-options"]?.includes("--standalone"))
    return "a host for standalone modules, which the farm lacks";
  if (isPrototype(tool) && !isReleased(vm) && !["d8", "none"].includes(runtime))
    return "a newer dart2wasm, since this one runs only on d8";
  if (
    (!tool || (isPrototype(tool) && isReleased(vm))) &&
    ["d8", "jsc", "jsshell"].includes(runtime)
  )
    return "an SDK checkout's pkg/dart2wasm/tool; use node or a browser";
  return whatAnyLacks({ configuration, setUp, vm });
}
