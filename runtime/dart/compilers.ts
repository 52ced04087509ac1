// The compilers that the farm can run, and what each needs.

import type { Configuration } from "../../shared/configuration/configuration.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import type { VmRef } from "../../shared/jobs/job.ts";
import { dartkp, whatAotLacks } from "./chains/aot.ts";
import { dart2bytecode, modaot, whatBytecodeLacks } from "./chains/bytecode.ts";
import { appJit, compilesFirst, dartk } from "./chains/jit.ts";
import { type Compiler, isReleased } from "./chains/parts.ts";
import { analyzer, fasta } from "./chains/static.ts";
import { webCompilers } from "./chains/web/compilers.ts";
import { type DartSetUp, toolPlaces } from "./checkout/set-up.ts";
import { whyUnserved } from "./options.ts";

export const compilers: Record<string, Compiler> = {
  dartk: { runtimes: ["vm"], chain: dartk },
  none: { runtimes: ["vm"], chain: dartk },
  dartkp: {
    runtimes: ["dart_precompiled"],
    chain: dartkp,
    source: "genKernel",
    lacks: whatAotLacks,
  },
  app_jitk: { runtimes: ["vm"], chain: appJit },
  dart2bytecode: {
    runtimes: ["vm", "dart_precompiled"],
    chain: dart2bytecode,
    source: "dart2bytecode",
    lacks: whatBytecodeLacks,
  },
  modaot: { runtimes: ["vm"], chain: modaot, lacks: whatBytecodeLacks },
  fasta: { runtimes: ["none"], chain: fasta },
  dart2analyzer: {
    runtimes: ["none"],
    chain: analyzer,
    source: "analyzer",
  },
  ...webCompilers,
};

export function requireRunnable(configuration: Configuration): void {
  const { name, compiler, runtime, system } = configuration;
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
  const reason = whyUnserved(configuration);
  if (reason) throw new UsageError(`${name} cannot run as it is defined: ${reason}.`);
}

/** For the options that only a checkout's own tools take. */
function whatOptionsLack(
  configuration: Configuration,
  setUp: DartSetUp,
  vm: VmRef,
): string | undefined {
  const { compiler, switches, lists } = configuration;
  if (
    compiler === "dartk" &&
    lists["gen-kernel-options"] &&
    !compilesFirst(setUp, configuration, vm)
  )
    return "gen_kernel for its gen-kernel-options, and this VM compiles for itself";
  const ofAnalyzer = switches.find((name) => /^(use-cfe|analyzer-)/.test(name));
  return ofAnalyzer && !setUp.tools.analyzer
    ? `an SDK checkout's pkg/analyzer_cli for its option ${ofAnalyzer}`
    : undefined;
}

export function requireTools(configuration: Configuration, setUp: DartSetUp, vm: VmRef): void {
  const { name, compiler } = configuration;
  const lacking =
    compilers[compiler]?.lacks?.(configuration, setUp, vm) ??
    whatOptionsLack(configuration, setUp, vm);
  if (lacking) throw new UsageError(`${name} needs ${lacking}.`);
  const inCheckout = compilers[compiler]?.source;
  const isBuilt = vm.platform || (vm.buildFolder && compiler !== "dartkp");
  if (!inCheckout || isReleased(vm) || (setUp.tools[inCheckout] && isBuilt)) return;
  if (vm.buildFolder && !setUp.tools[inCheckout])
    throw new UsageError(
      `${name} needs ${toolPlaces[inCheckout][0]}, which this project lacks, or a released SDK.`,
    );
  throw new UsageError(
    `${name} needs a built SDK checkout or a released SDK, and ${vm.path} is a bare VM; \`farm sdk install\` gets one.`,
  );
}
