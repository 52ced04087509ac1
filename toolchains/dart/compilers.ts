// The compilers that the farm can run, and what each needs.

import type { Configuration } from "../../core/configuration.ts";
import { UsageError } from "../../core/errors.ts";
import type { VmRef } from "../../core/job.ts";
import { dartkp, whatAotLacks } from "./chains/aot.ts";
import { appJit, dartk } from "./chains/jit.ts";
import { type Compiler, isReleased } from "./chains/parts.ts";
import { analyzer, fasta } from "./chains/static.ts";
import { webCompilers } from "./chains/web/compilers.ts";
import type { DartSetUp } from "./checkout/set-up.ts";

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
  fasta: { runtimes: ["none"], chain: fasta },
  dart2analyzer: {
    runtimes: ["none"],
    chain: analyzer,
    source: "analyzer",
  },
  ...webCompilers,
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

export function requireTools(configuration: Configuration, setUp: DartSetUp, vm: VmRef): void {
  const { name, compiler } = configuration;
  const lacking = compilers[compiler]?.lacks?.(configuration, setUp, vm);
  if (lacking) throw new UsageError(`${name} needs ${lacking}.`);
  const inCheckout = compilers[compiler]?.source;
  const isBuilt = vm.platform || (vm.buildFolder && compiler !== "dartkp");
  if (!inCheckout || isReleased(vm) || (setUp.tools[inCheckout] && isBuilt)) return;
  throw new UsageError(
    `${name} needs a built SDK checkout or a released SDK, and ${vm.path} is a bare VM; \`farm sdk install\` gets one.`,
  );
}
