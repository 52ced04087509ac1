// The compilers that the farm can run, and what each needs.

import type { Configuration } from "../../core/configuration.ts";
import { UsageError } from "../../core/errors.ts";
import type { VmRef } from "../../core/job.ts";
import {
  analyzer,
  appJit,
  dart2js,
  dartk,
  dartkp,
  fasta,
  isReleased,
  type Link,
  type Parts,
} from "./chains.ts";
import type { DartSetUp } from "./project.ts";

interface Compiler {
  runtimes: string[];
  chain(parts: Parts): Link[];
  /** What tools/build.py must make for it. */
  targets: string[];
  /** The tool whose source a checkout must have. A bare VM has only its JIT and its front end. */
  source?: string;
}

export const compilers: Record<string, Compiler> = {
  dartk: { runtimes: ["vm"], chain: dartk, targets: ["runtime"] },
  dartkp: {
    runtimes: ["dart_precompiled"],
    chain: dartkp,
    targets: ["runtime", "runtime_precompiled"],
    source: "vm",
  },
  app_jitk: { runtimes: ["vm"], chain: appJit, targets: ["runtime"] },
  fasta: { runtimes: ["none"], chain: fasta, targets: ["runtime"] },
  dart2analyzer: {
    runtimes: ["none"],
    chain: analyzer,
    targets: ["create_sdk"],
    source: "analyzer",
  },
  dart2js: {
    runtimes: ["d8", "node"],
    chain: dart2js,
    targets: ["create_sdk", "dart2js_bot"],
    source: "dart2js",
  },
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

export function requireTools({ name, compiler }: Configuration, setUp: DartSetUp, vm: VmRef): void {
  const inCheckout = compilers[compiler]?.source;
  if (!inCheckout || isReleased(vm) || (setUp.sources.includes(inCheckout) && vm.platform)) return;
  throw new UsageError(
    `${name} needs a built SDK checkout or a released SDK, and ${vm.path} is a bare VM; \`farm sdk install\` gets one.`,
  );
}
