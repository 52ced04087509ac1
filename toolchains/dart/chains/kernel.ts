// The kernel compiler, which comes before AOT and before a VM that is too slow to compile for itself.

import { batched, type Link, type Parts, platformOf, root, scratch } from "./parts.ts";

export const kernelFile = `${scratch}/out.dill`;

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

export function genKernel(parts: Parts, isAot: boolean): Link {
  const { setUp, configuration, file, nullSafety } = parts;
  const { defines, asserts } = compilerFlags(parts);
  const sanitizers = setUp.traits.definesSanitizers ? ["asan", "msan", "tsan"] : [];
  const request = [
    isAot ? "--aot" : "--no-aot",
    `--platform=${platformOf(parts)}`,
    "-o",
    kernelFile,
    file,
    ...defines,
    `-Ddart.vm.product=${configuration.mode === "product"}`,
    ...sanitizers.map((name) => `-Ddart.vm.${name}=${configuration.sanitizer === name}`),
    ...asserts,
    ...nullSafety,
    ...(configuration.lists["gen-kernel-options"] ?? []),
  ];
  return batched("gen_kernel", [`${root}/${setUp.tools.genKernel}`], request, parts);
}
