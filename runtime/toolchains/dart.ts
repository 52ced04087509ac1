// The commands for a case on Dart's own tools.

import { posix } from "node:path";
import type { Configuration } from "../../core/configuration.ts";
import { UsageError } from "../../core/errors.ts";
import { place, type Step, type VmRef } from "../../core/job.ts";
import type { TestCase } from "../../core/test-case.ts";
import type { DartToolchain, DiagnosticFormat, Toolchain } from "../../core/toolchain.ts";
import * as chains from "./dart-chains.ts";

/** By compiler: the runtimes that it works with here, its chain, and what tools/build.py must make for it. */
const supported: Record<
  string,
  [runtimes: string[], chain: (parts: chains.Parts) => chains.Link[], targets: string[]]
> = {
  dartk: [["vm"], chains.dartk, ["runtime"]],
  dartkp: [["dart_precompiled"], chains.dartkp, ["runtime", "runtime_precompiled"]],
  app_jitk: [["vm"], chains.appJit, ["runtime"]],
  fasta: [["none"], chains.fasta, ["runtime"]],
  dart2analyzer: [["none"], chains.analyzer, ["create_sdk"]],
  dart2js: [["d8", "node"], chains.dart2js, ["create_sdk", "dart2js_bot"]],
};

/** Where tools/build.py puts this configuration: its own folder, then that of a cross build. */
export function buildFolders({ system, mode, sanitizer, architecture }: Configuration): string[] {
  const capitalised = (word: string): string => word.charAt(0).toUpperCase() + word.slice(1);
  const start =
    (system === "mac" ? "xcodebuild/" : "out/") +
    capitalised(mode) +
    (system === "android" || system === "fuchsia" ? capitalised(system) : "") +
    (sanitizer === "none" ? "" : sanitizer.toUpperCase());
  return ["", "X"].map((cross) => start + cross + architecture.toUpperCase());
}

export function sdkBuildCommand({
  compiler,
  mode,
  architecture,
  sanitizer,
  switches,
}: Configuration): string[] {
  const targets = new Set([
    ...(supported[compiler]?.[2] ?? []),
    ...(switches.includes("use-sdk") ? ["create_sdk"] : []),
  ]);
  return [
    "tools/build.py",
    "-m",
    mode,
    "-a",
    architecture,
    ...(sanitizer === "none" ? [] : [`--sanitizer=${sanitizer}`]),
    ...targets,
  ];
}

export function requireRunnable({ name, compiler, runtime, system }: Configuration): void {
  const [runtimes] = supported[compiler] ?? [];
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

/** A bare VM has only its JIT and its front end. */
export function requireTools(
  { name, compiler }: Configuration,
  toolchain: DartToolchain,
  vm: VmRef,
): void {
  const inCheckout = { dartkp: "vm", dart2analyzer: "analyzer", dart2js: "dart2js" }[compiler];
  if (
    !inCheckout ||
    chains.isReleased(vm) ||
    (toolchain.sources.includes(inCheckout) && vm.platform)
  )
    return;
  throw new UsageError(
    `${name} needs a built SDK checkout or a released SDK, and ${vm.path} is a bare VM; \`farm sdk install\` gets one.`,
  );
}

export function diagnosticFormatOf(
  toolchain: Toolchain,
  { compiler }: Configuration,
  vm: VmRef,
): DiagnosticFormat {
  if (toolchain.kind === "custom")
    return { kind: "pattern", pattern: toolchain.diagnostics?.pattern ?? "(?!)" };
  if (compiler === "dart2analyzer") return { kind: "analyzer" };
  return {
    kind: compiler === "fasta" && chains.usesBareFrontEnd(toolchain, vm) ? "bare_vm" : "front_end",
  };
}

export interface DartContext {
  configuration: Configuration;
  vm: VmRef;
  warm: boolean;
  random(): number;
}

export function dartSteps(
  toolchain: DartToolchain,
  testCase: TestCase,
  file: string,
  { configuration, vm, warm, random }: DartContext,
): Step[] {
  const { options, expectation, staticErrors } = testCase;
  const { compiler, switches, lists } = configuration;
  const filled = (words: string[]): string[] =>
    words.map((word) =>
      word
        .replaceAll("__RANDOM__", () => String(random()))
        .replaceAll("$TEST_COMPILATION_DIR", place("scratch")),
    );
  const vmOptions = filled([
    ...(switches.includes("enable-asserts") ? ["--enable_asserts"] : []),
    ...(switches.includes("hot-reload") ? ["--hot-reload-test-mode"] : []),
    ...(switches.includes("hot-reload-rollback") ? ["--hot-reload-rollback-test-mode"] : []),
    ...options.vmOptions,
    ...(lists["vm-options"] ?? []),
  ]);
  const experiments = new Set([...(lists["enable-experiment"] ?? []), ...options.experiments]);
  const shared = [
    ...filled(options.sharedOptions),
    `-Dtest_runner.configuration=${configuration.name}`,
    ...(experiments.size > 0 ? [`--enable-experiment=${[...experiments].join(",")}`] : []),
  ];
  const config = options.packages === undefined ? toolchain.packageConfig : options.packages;
  const packages = config ? [`--packages=${place("root")}/${config}`] : [];
  const defines = shared.filter((flag) => /^(-D|--enable-experiment)/.test(flag));
  const parts = {
    toolchain,
    configuration,
    testCase,
    vm,
    file,
    vmOptions,
    shared,
    defines,
    packages,
    scriptArguments: filled(options.dartOptions),
    warm,
  };
  const chain = supported[compiler]?.[1](parts) ?? [];

  const isRun = ({ kind }: chains.Link): boolean => ["vm", "js", "unit_test"].includes(kind);
  const compiles = chain.filter((link) => !isRun(link));
  const stopsThere =
    compiles.length > 0 &&
    (staticErrors !== undefined || expectation === "CompileTimeError" || expectation === "Fail");
  // A compiled test looks for its resources beside the program, which is in the scratch folder.
  const copies = (compiles.length > 0 && chain.some(isRun) ? options.resources : []).map(
    (path): chains.Link => ({
      kind: "snapshot",
      argv: [
        "install",
        "-D",
        "--",
        path,
        `${place("scratch")}/${posix.relative(posix.dirname(testCase.path), path).replace(/^(\.\.\/)+/, "")}`,
      ],
    }),
  );
  const common = {
    DART_CONFIGURATION: buildFolders(configuration)[0]?.split("/")[1] ?? "",
    ...toolchain.environment,
  };
  // Tests open their SharedObjects by bare name, and the build leaves those beside the VM.
  const forRun = {
    ...common,
    ...(options.sharedObjects.length > 0 && { LD_LIBRARY_PATH: place("out") }),
    ...options.environment,
  };
  return (stopsThere ? compiles : [...compiles, ...copies, ...chain.filter(isRun)]).map((link) => ({
    ...link,
    environment: isRun(link) ? forRun : common,
  }));
}
