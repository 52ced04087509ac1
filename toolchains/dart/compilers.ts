// The compilers that the farm can run, and what each needs.

import type { Configuration } from "../../core/configuration.ts";
import { browsers } from "../../core/driver.ts";
import { UsageError } from "../../core/errors.ts";
import type { VmRef } from "../../core/job.ts";
import { dartkp } from "./chains/aot.ts";
import { appJit, dartk } from "./chains/jit.ts";
import { isReleased, type Link, type Parts } from "./chains/parts.ts";
import { analyzer, fasta } from "./chains/static.ts";
import { dart2js } from "./chains/web/dart2js.ts";
import { dart2wasm, isPrototype } from "./chains/web/dart2wasm.ts";
import { ddc } from "./chains/web/ddc.ts";
import type { DartSetUp, Tool } from "./checkout/set-up.ts";

interface Compiler {
  runtimes: string[];
  chain(parts: Parts): Link[];
  /** The tool whose source a checkout must have. A bare VM has only its JIT and its front end. */
  source?: Tool;
}

const webRuntimes = ["d8", "node", "none", ...browsers];
const devCompiler: Compiler = { runtimes: webRuntimes, chain: ddc, source: "ddc" };

export const compilers: Record<string, Compiler> = {
  dartk: { runtimes: ["vm"], chain: dartk },
  none: { runtimes: ["vm"], chain: dartk },
  dartkp: {
    runtimes: ["dart_precompiled"],
    chain: dartkp,
    source: "genKernel",
  },
  app_jitk: { runtimes: ["vm"], chain: appJit },
  fasta: { runtimes: ["none"], chain: fasta },
  dart2analyzer: {
    runtimes: ["none"],
    chain: analyzer,
    source: "analyzer",
  },
  dart2js: {
    runtimes: [...webRuntimes, "jsshell"],
    chain: dart2js,
    source: "dart2js",
  },
  dart2wasm: {
    runtimes: [...webRuntimes, "jsshell", "jsc"],
    chain: dart2wasm,
    source: "dart2wasm",
  },
  ddc: devCompiler,
  dartdevc: devCompiler,
  dartdevk: devCompiler,
};

export function requireRunnable({ name, compiler, runtime, system }: Configuration): void {
  const runtimes = compilers[compiler]?.runtimes;
  const lacking =
    system === "android" || system === "fuchsia"
      ? system
      : !runtimes
        ? compiler
        : runtimes.includes(runtime)
          ? undefined
          : runtime;
  if (lacking)
    throw new UsageError(
      `${name} needs ${lacking}, which the farm cannot run yet; --list still works.`,
    );
}

function whatWebLacks(
  { compiler, runtime, lists }: Configuration,
  { tools }: DartSetUp,
  vm: VmRef,
): string | undefined {
  if (compilers[compiler] === devCompiler && !(tools.ddc && vm.buildFolder))
    return "a built SDK checkout, since no other has DDC's compiled libraries";
  if (compiler !== "dart2wasm") return undefined;
  if (lists["dart2wasm-options"]?.includes("--standalone"))
    return "a host for standalone modules, which the farm lacks";
  if (isPrototype(tools.dart2wasm) && !["d8", "none"].includes(runtime))
    return "a newer dart2wasm, since this one runs only on d8";
  return !tools.dart2wasm && ["d8", "jsc", "jsshell"].includes(runtime)
    ? "an SDK checkout's pkg/dart2wasm/tool; use node or a browser"
    : undefined;
}

export function requireTools(configuration: Configuration, setUp: DartSetUp, vm: VmRef): void {
  const { name, compiler } = configuration;
  const lacking = whatWebLacks(configuration, setUp, vm);
  if (lacking) throw new UsageError(`${name} needs ${lacking}.`);
  const inCheckout = compilers[compiler]?.source;
  const isBuilt = vm.platform || (vm.buildFolder && compiler !== "dartkp");
  if (!inCheckout || isReleased(vm) || (setUp.tools[inCheckout] && isBuilt)) return;
  throw new UsageError(
    `${name} needs a built SDK checkout or a released SDK, and ${vm.path} is a bare VM; \`farm sdk install\` gets one.`,
  );
}
