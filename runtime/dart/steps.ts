// The commands for a case on Dart's own tools.

import { posix } from "node:path";
import { distinct } from "../../shared/collections/groups.ts";
import { machineOf } from "../../shared/configuration/platform.ts";
import type { Step } from "../../shared/jobs/job.ts";
import type { Attempt } from "../toolchain/runner.ts";
import type { Args, Command } from "./chains/arguments.ts";
import { root, scratch, type Tools } from "./chains/layout.ts";
import { buildFolders } from "./checkout/build-steps.ts";
import type { DartSetUp } from "./checkout/set-up.ts";
import { compilers } from "./compilers.ts";
import type { DartConfiguration } from "./configurations/configuration.ts";
import type { DartCase } from "./tests/markers.ts";

const loadedByVm = ["dartk", "dart2bytecode", "modaot"];

/** The programs of the checkout's clang whose names are not `llvm-` and their variable's ending. */
const clangPrograms: Record<string, string> = { CC: "clang", LD: "ld.lld" };

const isRun = ({ kind }: Command): boolean => ["vm", "js", "unit_test", "browser"].includes(kind);

/** `common` is the environment of every command. */
export function dartSteps(
  tools: Tools,
  common: Step["environment"],
  testCase: DartCase,
  attempt: Attempt,
): Step[] {
  const { options, expectation, staticErrors } = testCase;
  const { compiler } = tools.configuration;
  const chain = compilers[compiler]?.chain(argsOf(tools, testCase, attempt)) ?? [];
  const [compiles, runs] = [chain.filter((command) => !isRun(command)), chain.filter(isRun)];
  const mustNotCompile =
    staticErrors !== undefined || expectation === "CompileTimeError" || expectation === "Fail";
  // The VM reports some errors only when it loads the kernel file or the bytecode.
  const stopsThere = compiles.length > 0 && mustNotCompile && !loadedByVm.includes(compiler);
  // A page fetches its resources from the project, and its browser serves other cases too.
  const isInPage = runs[0]?.kind === "browser";
  const isCompiled = runs.length > 0 && chain.length > 1 && !isInPage;
  const copies = isCompiled ? options.resources.map((path) => copyOf(path, testCase)) : [];
  const addsVariables =
    isCompiled || options.sharedObjects.length + Object.keys(options.environment).length > 0;
  const forRun = !addsVariables
    ? common
    : {
        ...common,
        ...(isCompiled && { TEST_COMPILATION_DIR: scratch }),
        // Tests open their SharedObjects by bare name, and the build leaves those beside the VM.
        ...(options.sharedObjects.length > 0 && { LD_LIBRARY_PATH: tools.layout.build }),
        ...options.environment,
      };
  return (stopsThere ? compiles : [...compiles, ...copies, ...runs]).map((command) => ({
    ...command,
    environment: isRun(command) && !isInPage ? forRun : common,
  }));
}

/** The environment of every command. A checkout's scripts find the VM by DART_CONFIGURATION. */
export function environmentOf(
  { environment, symbolizer, traits, isForeign }: DartSetUp,
  configuration: DartConfiguration,
  buildFolder = buildFolders(configuration)[0] ?? "",
): Step["environment"] {
  const symbolizers = (symbolizer ? ["ASAN", "LSAN", "MSAN", "TSAN", "UBSAN"] : []).map((name) => [
    `${name}_SYMBOLIZER_PATH`,
    `${root}/${symbolizer}`,
  ]);
  const isOnArm = !isForeign && machineOf(configuration.architecture) === "arm64";
  const clang = `${root}/buildtools/linux-${isOnArm ? "arm64" : "x64"}/clang/bin`;
  const forHooks = (configuration.system === "linux" ? traits.hookTools : []).map((name) => [
    `DART_HOOK_TESTING_C_COMPILER__${name}`,
    `${clang}/${clangPrograms[name] ?? `llvm-${name.toLowerCase()}`}`,
  ]);
  return {
    DART_CONFIGURATION: posix.basename(buildFolder),
    // Each case has a new HOME, so a user's own choice against analytics would never be seen.
    DASH__SUPPRESS_ANALYTICS: "true",
    ...environment,
    ...Object.fromEntries([...symbolizers, ...forHooks]),
  };
}

/** A compiled test looks for its resources beside the program, which is in the scratch folder. */
function copyOf(resource: string, { path }: DartCase): Command {
  const name = posix.relative(posix.dirname(path), resource).replace(/^(\.\.\/)+/, "");
  return { kind: "snapshot", argv: ["install", "-D", "--", resource, `${scratch}/${name}`] };
}

function argsOf(tools: Tools, testCase: DartCase, attempt: Attempt): Args {
  const { setUp, configuration, vm, layout } = tools;
  const { file, warm = false, mayShareVm = false, random } = attempt;
  const { options } = testCase;
  const { name, switches, lists } = configuration;
  const fill = (word: string): string =>
    word.replace(/__RANDOM__|\$TEST_COMPILATION_DIR/g, (name) =>
      name[0] === "$" ? scratch : String(random()),
    );
  const experiments =
    options.experiments.length > 0 || lists["enable-experiment"]
      ? distinct([...(lists["enable-experiment"] ?? []), ...options.experiments])
      : [];
  const config = options.packages === undefined ? setUp.packageConfig : options.packages;
  return {
    setUp,
    configuration,
    testCase,
    vm,
    layout,
    file,
    asserts: switches.includes("enable-asserts") ? ["--enable_asserts"] : [],
    vmOptions: [
      ...reloadFlags(configuration),
      ...options.vmOptions,
      ...(lists["vm-options"] ?? []),
    ].map(fill),
    nullSafety: nullSafetyFlags(setUp, configuration),
    shared: [
      ...options.sharedOptions.map(fill),
      `-Dtest_runner.configuration=${name}`,
      ...(experiments.length > 0 ? [`--enable-experiment=${experiments.join(",")}`] : []),
    ],
    packages: config ? [`--packages=${root}/${config}`] : [],
    wasmOptions: options.dart2wasmOptions.map(fill),
    scriptArguments: options.dartOptions.map(fill),
    warm,
    sharesVm: mayShareVm,
  };
}

/** Weak mode always gets its flag, since a VM would otherwise run it as strong under that name. */
function nullSafetyFlags({ traits }: DartSetUp, { nnbd }: DartConfiguration): string[] {
  if (nnbd === "weak") return ["--no-sound-null-safety"];
  return nnbd === "strong" && traits.passesNullSafety ? ["--sound-null-safety"] : [];
}

export function reloadFlags({ switches }: DartConfiguration): string[] {
  return switches
    .filter((name) => name.startsWith("hot-reload"))
    .map((name) => `--${name}-test-mode`);
}
