// The commands for the precompiler: kernel, snapshot, perhaps a look at its IL, and the AOT runtime.

import type { Configuration } from "../../../core/configuration.ts";
import { crossSnapshotFolder } from "../checkout/build-folder.ts";
import { compilerFlags, genKernel, kernelFile } from "./kernel.ts";
import {
  buildOf,
  dartCommand,
  isReleased,
  type Link,
  lenient,
  type Parts,
  root,
  runFlags,
  scratch,
} from "./parts.ts";

const [snapshot, assembly, il, renames] = ["libout.so", "out.S", "out.il", "renames.json"].map(
  (name) => `${scratch}/${name}`,
) as [string, string, string, string];

const triples: Record<string, string> = {
  arm: "arm-linux-gnueabihf",
  arm64: "aarch64-linux-gnu",
  riscv32: "riscv32-linux-gnu",
  riscv64: "riscv64-linux-gnu",
};

/** Its point is the code that the compiler makes. Run without that comparison, it checks nearly nothing. */
export function isIlTest(path: string): boolean {
  return path.endsWith("_il_test.dart");
}

export function dartkp(parts: Parts): Link[] {
  const { setUp, configuration, vm, file, scriptArguments } = parts;
  const run = (runtime: string): Link => ({
    kind: "vm",
    argv: [`${buildOf(vm)}/${runtime}`, ...runFlags(parts), snapshot, ...scriptArguments],
  });
  if (isReleased(vm)) {
    const { defines, asserts } = compilerFlags(parts);
    const argv = [
      dartCommand(parts),
      "compile",
      "aot-snapshot",
      ...defines,
      ...asserts,
      "-o",
      snapshot,
      file,
    ];
    return [{ kind: "snapshot", argv }, run("bin/dartaotruntime")];
  }
  const isAssembled =
    setUp.traits.assemblesSnapshots &&
    configuration.genSnapshotFormat === "assembly" &&
    !configuration.switches.includes("use-elf");
  const isOld =
    vm.tools?.includes("dart_precompiled_runtime") && !vm.tools.includes("dartaotruntime");
  return [
    genKernel(parts, true),
    genSnapshot(parts, isAssembled),
    ...(comparesIl(parts) ? [compareIl(parts)] : []),
    ...(isAssembled ? [assemble(parts)] : []),
    run(isOld ? "dart_precompiled_runtime" : "dartaotruntime"),
  ];
}

function comparesIl({ testCase, setUp }: Parts): boolean {
  return isIlTest(testCase.path) && setUp.tools.compareIl !== undefined;
}

function isObfuscated({ configuration, vmOptions }: Parts): boolean {
  return configuration.switches.includes("minified") || vmOptions.includes("--obfuscate");
}

/** Under QEMU the host's own, which a cross build has too, is many times faster. */
function genSnapshotOf({ configuration, vm }: Parts): string {
  const other = vm.buildFolder && crossSnapshotFolder(vm.buildFolder, configuration);
  if (other) return `${root}/${other}/gen_snapshot`;
  const ofHost = configuration.switches.includes("use-qemu")
    ? vm.tools?.find((tool) => tool.endsWith("/gen_snapshot"))
    : undefined;
  return `${buildOf(vm)}/${ofHost ?? "gen_snapshot"}`;
}

function genSnapshot(parts: Parts, isAssembled: boolean): Link {
  const { setUp, configuration, asserts, vmOptions, shared, packages } = parts;
  const has = (name: Configuration["switches"][number]): boolean =>
    configuration.switches.includes(name);
  const format = isAssembled
    ? ["--snapshot-kind=app-aot-assembly", `--assembly=${assembly}`]
    : [
        "--snapshot-kind=app-aot-elf",
        `--elf=${snapshot}`,
        `--loading-unit-manifest=${scratch}/ignored.json`,
      ];
  const printIl = [
    `--redirect-isolate-log-to=${il}`,
    ...(isObfuscated(parts) ? [`--save-obfuscation_map=${renames}`] : []),
    "--print-flow-graph-optimized",
    "--print-flow-graph-as-json",
    "--print-flow-graph-filter=@pragma",
  ];
  const argv = [
    genSnapshotOf(parts),
    ...format,
    ...(has("minified") ? ["--obfuscate"] : []),
    ...(has("use-qemu") && setUp.traits.avoidsDivisionOnQemu ? ["--no-use-integer-division"] : []),
    ...(comparesIl(parts) ? printIl : []),
    ...asserts,
    ...vmOptions.filter((flag) => !/^--optimization[-_]counter[-_]threshold/.test(flag)),
    ...shared,
    lenient,
    ...packages,
    kernelFile,
  ];
  return { kind: "snapshot", argv };
}

function compareIl(parts: Parts): Link {
  const tool = `${root}/${parts.setUp.tools.compareIl}`;
  return {
    kind: "compiler",
    argv: [tool, parts.file, il, ...(isObfuscated(parts) ? [renames] : [])],
  };
}

function assemble({ setUp, configuration: { architecture, system } }: Parts): Link {
  const isCross = setUp.isForeign || architecture.startsWith("sim");
  const triple = isCross && triples[architecture.replace(/^sim|c$|_.*/g, "")];
  const compiler =
    system === "mac"
      ? ["clang", "-Wl,-no_compact_unwind", "-dynamiclib"]
      : [triple ? `${triple}-gcc` : "gcc", "-shared"];
  return { kind: "compiler", argv: [...compiler, "-o", snapshot, assembly] };
}
