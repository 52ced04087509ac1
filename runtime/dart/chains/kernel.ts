// The kernel compiler, which comes before AOT and before a VM that is too slow to compile for itself.

import type { VmRef } from "../../../shared/jobs/job.ts";
import { vmConstants } from "../checkout/runner-traits.ts";
import {
  batched,
  buildOf,
  hasTool,
  isReleased,
  type Link,
  type Parts,
  platformOf,
  root,
  scratch,
  vmAlone,
} from "./arguments.ts";

export const kernelFile = `${scratch}/out.dill`;

const aotCompiler = "bin/snapshots/gen_kernel_aot.dart.snapshot";
/** An older SDK has this one, which its JIT VM runs. */
const jitCompiler = "bin/snapshots/gen_kernel.dart.snapshot";
const productPlatforms = ["vm_platform_product.dill", "vm_platform_strong_product.dill"].map(
  (name) => `lib/_internal/${name}`,
);

const isForCompiler = /^(-D|--define|--enable-experiment=|--keep-class-names-implementing=)/;

/** Constants are evaluated and asserts dropped while compiling, so the VM's flags for those go there too. */
export function compilerFlags({ asserts, vmOptions, shared, packages }: Parts): {
  defines: string[];
  asserts: string[];
} {
  const all = [...asserts, ...vmOptions, ...shared];
  return {
    defines: [...all.filter((flag) => isForCompiler.test(flag)), ...packages],
    asserts: all.some((flag) => /^--enable[-_]asserts$/.test(flag)) ? ["--enable-asserts"] : [],
  };
}

/** Whether a released SDK's kernel compiler can be started by itself, and not only by `dart compile`. */
export function hasReleasedCompiler(vm: VmRef): boolean {
  return [[aotCompiler, jitCompiler], productPlatforms].every((paths) =>
    paths.some((path) => hasTool(vm, path)),
  );
}

/** The `dart.vm.` constants. A false one is left out unless it is among `always`, so a test can set it. */
export function vmDefines({ configuration, vm }: Parts, always: string[]): string[] {
  // A released SDK's only AOT runtime is a product build.
  const mode = isReleased(vm) ? "product" : configuration.mode;
  return vmConstants.flatMap((name) => {
    const isTrue = name === mode || name === configuration.sanitizer;
    return isTrue || always.includes(name) ? `-Ddart.vm.${name}=${isTrue}` : [];
  });
}

function compilerOf(parts: Parts): { tool: string[]; platform: string } {
  const { setUp, vm } = parts;
  if (!isReleased(vm))
    return { tool: [`${root}/${setUp.tools.genKernel}`], platform: platformOf(parts) };
  const sdk = buildOf(vm);
  return {
    tool: hasTool(vm, aotCompiler)
      ? [`${sdk}/bin/dartaotruntime`, `${sdk}/${aotCompiler}`]
      : [...vmAlone, `${sdk}/${jitCompiler}`],
    platform: `${sdk}/${productPlatforms.find((path) => hasTool(vm, path))}`,
  };
}

export function genKernel(parts: Parts, isAot: boolean): Link {
  const { setUp, configuration, file, nullSafety } = parts;
  const { defines, asserts } = compilerFlags(parts);
  const { tool, platform } = compilerOf(parts);
  const request = [
    isAot ? "--aot" : "--no-aot",
    `--platform=${platform}`,
    "-o",
    kernelFile,
    file,
    ...defines,
    ...vmDefines(parts, setUp.traits.alwaysDefined),
    ...asserts,
    ...nullSafety,
    ...(configuration.lists["gen-kernel-options"] ?? []),
  ];
  return batched("gen_kernel", tool, request, parts);
}
