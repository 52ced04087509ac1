// The commands for the precompiler: kernel, snapshot, perhaps a look at its IL, and the AOT runtime.

import type { VmRef } from "../../../shared/jobs/job.ts";
import { crossRuntimeFolder, crossSnapshotFolder } from "../checkout/build-folder.ts";
import { asksFor, type DartConfiguration, type Switch } from "../configurations/configuration.ts";
import { type Args, type Command, ignoreUnknownFlags, runCommand } from "./arguments.ts";
import { compilerFlags, genKernel, hasReleasedCompiler, kernelFile } from "./kernel.ts";
import { hasTool, isReleasedSdk, root, scratch, type Tools } from "./layout.ts";

const [snapshot, assembly] = [`${scratch}/libout.so`, `${scratch}/out.S`];
const [il, renames] = [`${scratch}/out.il`, `${scratch}/renames.json`];

const triples: Record<string, string> = {
  arm: "arm-linux-gnueabihf",
  arm64: "aarch64-linux-gnu",
  riscv32: "riscv32-linux-gnu",
  riscv64: "riscv64-linux-gnu",
};

/** An IL test checks nearly nothing unless the code that the compiler makes is compared. */
export function isIlTest(path: string): boolean {
  return path.endsWith("_il_test.dart");
}

/** A released SDK has one gen_snapshot for all of its runtimes, which must be told of the sanitizer. */
const sanitizerFlags: Partial<Record<DartConfiguration["sanitizer"], string>> = {
  asan: "--target_address_sanitizer",
  msan: "--target_memory_sanitizer",
  tsan: "--target_thread_sanitizer",
};

const formatFlags: Record<string, string[]> = {
  assembly: [`--assembly=${assembly}`],
  elf: [`--elf=${snapshot}`, `--loading-unit-manifest=${scratch}/ignored.json`],
  "macho-dylib": [`--macho=${snapshot}`],
};

/** A released SDK's AOT runtime for this sanitizer, as a path from the SDK, if it has one. */
export function sanitizedRuntime(vm: VmRef, { sanitizer }: DartConfiguration): string | undefined {
  const path = `bin/dartaotruntime_${sanitizer}`;
  return sanitizer in sanitizerFlags && hasTool(vm, path) ? path : undefined;
}

export function whatAotLacks({ configuration, vm }: Tools): string | undefined {
  const { genSnapshotFormat, sanitizer, switches, lists } = configuration;
  if (!(genSnapshotFormat in formatFlags))
    return `a linker for ${genSnapshotFormat} snapshots, which the farm lacks`;
  if (!needsDartCompile(vm)) return undefined;
  const [option] = [
    ...(["vm-options", "gen-kernel-options"] as const).filter((list) => lists[list]),
    ...switches.filter((name) => name === "minified"),
    ...(sanitizer === "none" ? [] : [sanitizer]),
    ...[releasedFormat(configuration)].filter((format) => format !== "elf"),
  ];
  return (
    option &&
    `an SDK with a gen_kernel snapshot, and a client that reports it, since \`dart compile\` cannot serve its ${option}`
  );
}

/** An older client does not say which tools its SDK has. */
function needsDartCompile(vm: VmRef): boolean {
  return isReleasedSdk(vm) && !hasReleasedCompiler(vm);
}

export function dartkp(args: Args): Command[] {
  const { layout, vm, file } = args;
  const run = runCommand(args, [snapshot], [aotRuntimeOf(args)]);
  if (needsDartCompile(vm)) {
    const { defines, asserts } = compilerFlags(args);
    const flags = [...defines, ...asserts, "-o", snapshot];
    const argv = [layout.dart, "compile", "aot-snapshot", ...flags, file];
    return [{ kind: "snapshot", argv }, run];
  }
  const format = formatOf(args);
  return [
    genKernel(args, true),
    genSnapshot(args, format),
    ...(comparesIl(args) ? [compareIl(args)] : []),
    ...(format === "assembly" ? [assemble(args)] : []),
    run,
  ];
}

export function aotRuntimeOf({ layout, configuration, vm }: Args): string {
  if (isReleasedSdk(vm))
    return `${layout.build}/${sanitizedRuntime(vm, configuration) ?? "bin/dartaotruntime"}`;
  const isOld = hasTool(vm, "dart_precompiled_runtime") && !hasTool(vm, "dartaotruntime");
  const other = vm.buildFolder && crossRuntimeFolder(vm.buildFolder);
  return `${other ? `${root}/${other}` : layout.build}/${isOld ? "dart_precompiled_runtime" : "dartaotruntime"}`;
}

function formatOf({ setUp, configuration, vm }: Args): string {
  if (isReleasedSdk(vm) || !setUp.traits.assemblesSnapshots) return releasedFormat(configuration);
  return configuration.switches.includes("use-elf") ? "elf" : configuration.genSnapshotFormat;
}

/** Assembly takes a C compiler, so outside a checkout it is made only when it is asked for. */
function releasedFormat(configuration: DartConfiguration): string {
  const { genSnapshotFormat: format } = configuration;
  return format === "assembly" && !asksFor(configuration, format) ? "elf" : format;
}

function comparesIl({ testCase, setUp }: Args): boolean {
  return isIlTest(testCase.path) && setUp.tools.compareIl !== undefined;
}

function isObfuscated({ configuration, vmOptions }: Args): boolean {
  return configuration.switches.includes("minified") || vmOptions.includes("--obfuscate");
}

/** Under QEMU this picks the cross build's gen_snapshot for the host, which is far faster. */
function genSnapshotOf({ layout, configuration, vm }: Args): string {
  if (isReleasedSdk(vm)) return `${layout.build}/bin/utils/gen_snapshot`;
  const other = vm.buildFolder && crossSnapshotFolder(vm.buildFolder, configuration);
  if (other) return `${root}/${other}/gen_snapshot`;
  const ofHost = configuration.switches.includes("use-qemu")
    ? vm.tools?.find((tool) => tool.endsWith("/gen_snapshot"))
    : undefined;
  return `${layout.build}/${ofHost ?? "gen_snapshot"}`;
}

function genSnapshot(args: Args, format: string): Command {
  const { setUp, configuration, vm, asserts, vmOptions, shared, packages } = args;
  const has = (name: Switch): boolean => configuration.switches.includes(name);
  const forSanitizer =
    sanitizedRuntime(vm, configuration) && sanitizerFlags[configuration.sanitizer];
  const printIl = [
    `--redirect-isolate-log-to=${il}`,
    ...(isObfuscated(args) ? [`--save-obfuscation_map=${renames}`] : []),
    "--print-flow-graph-optimized",
    "--print-flow-graph-as-json",
    "--print-flow-graph-filter=@pragma",
  ];
  const argv = [
    genSnapshotOf(args),
    `--snapshot-kind=app-aot-${format}`,
    ...(formatFlags[format] ?? []),
    ...(forSanitizer ? [forSanitizer] : []),
    ...(has("minified") ? ["--obfuscate"] : []),
    ...(has("use-qemu") && setUp.traits.avoidsDivisionOnQemu ? ["--no-use-integer-division"] : []),
    ...(comparesIl(args) ? printIl : []),
    ...asserts,
    ...vmOptions.filter((flag) => !/^--optimization[-_]counter[-_]threshold/.test(flag)),
    ...shared,
    ignoreUnknownFlags,
    ...packages,
    kernelFile,
  ];
  return { kind: "snapshot", argv };
}

function compareIl(args: Args): Command {
  const tool = `${root}/${args.setUp.tools.compareIl}`;
  const files = isObfuscated(args) ? [il, renames] : [il];
  return { kind: "compiler", argv: [tool, args.file, ...files] };
}

function assemble({ setUp, configuration: { architecture, system } }: Args): Command {
  const isCross = setUp.isForeign || architecture.startsWith("sim");
  const triple = isCross && triples[architecture.replace(/^sim|c$|_.*/g, "")];
  const compiler =
    system === "mac"
      ? ["clang", "-Wl,-no_compact_unwind", "-dynamiclib"]
      : [triple ? `${triple}-gcc` : "gcc", "-shared"];
  return { kind: "compiler", argv: [...compiler, "-o", snapshot, assembly] };
}
