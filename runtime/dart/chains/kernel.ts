// The kernel compiler, which comes before AOT and before a VM that is too slow to compile for itself.

import type { VmRef } from "../../../shared/jobs/job.ts";
import { vmConstants } from "../checkout/runner-traits.ts";
import { type Args, batched, type Command } from "./arguments.ts";
import { hasTool, isReleasedSdk, root, scratch, vmAlone } from "./layout.ts";

export const kernelFile = `${scratch}/out.dill`;

const aotCompiler = "bin/snapshots/gen_kernel_aot.dart.snapshot";
/** An older SDK has only this snapshot, which its JIT VM runs. */
const jitCompiler = "bin/snapshots/gen_kernel.dart.snapshot";
const productPlatforms = ["vm_platform_product.dill", "vm_platform_strong_product.dill"].map(
  (name) => `lib/_internal/${name}`,
);

const isForCompiler = /^(-D|--define|--enable-experiment=|--keep-class-names-implementing=)/;

/** Constants are evaluated and asserts dropped while compiling, so the VM's flags for those go there too. */
export function compilerFlags(args: Args): { defines: string[]; asserts: string[] } {
  const { asserts, vmOptions, shared, packages } = args;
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
export function vmDefines({ configuration, vm }: Args, always: string[]): string[] {
  // A released SDK's only AOT runtime is a product build.
  const mode = isReleasedSdk(vm) ? "product" : configuration.mode;
  return vmConstants.flatMap((name) => {
    const isTrue = name === mode || name === configuration.sanitizer;
    return isTrue || always.includes(name) ? `-Ddart.vm.${name}=${isTrue}` : [];
  });
}

function compilerOf(args: Args): { tool: string[]; platform: string } {
  const { layout, setUp, vm } = args;
  if (!isReleasedSdk(vm))
    return { tool: [`${root}/${setUp.tools.genKernel}`], platform: layout.platform };
  const sdk = layout.build;
  return {
    tool: hasTool(vm, aotCompiler)
      ? [`${sdk}/bin/dartaotruntime`, `${sdk}/${aotCompiler}`]
      : [...vmAlone, `${sdk}/${jitCompiler}`],
    platform: `${sdk}/${productPlatforms.find((path) => hasTool(vm, path))}`,
  };
}

export function genKernel(args: Args, isAot: boolean): Command {
  const { setUp, configuration, file, nullSafety } = args;
  const { defines, asserts } = compilerFlags(args);
  const { tool, platform } = compilerOf(args);
  const request = [
    isAot ? "--aot" : "--no-aot",
    `--platform=${platform}`,
    "-o",
    kernelFile,
    file,
    ...defines,
    ...vmDefines(args, setUp.traits.alwaysDefined),
    ...asserts,
    ...nullSafety,
    ...(configuration.lists["gen-kernel-options"] ?? []),
  ];
  return batched("gen_kernel", tool, request, args);
}
