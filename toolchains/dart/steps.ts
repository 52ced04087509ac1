// The commands for a case on Dart's own tools.

import { posix } from "node:path";
import type { Configuration } from "../../core/configuration.ts";
import { place, type Step } from "../../core/job.ts";
import type { TestCase } from "../../core/test-case.ts";
import type { StepContext } from "../../core/toolchain.ts";
import type { Link } from "./chains.ts";
import { compilers } from "./compilers.ts";
import type { DartSetUp } from "./project.ts";
import { buildFolders } from "./sdk-build.ts";

export function dartSteps(
  setUp: DartSetUp,
  configuration: Configuration,
  testCase: TestCase,
  { file, vm, warm, random }: StepContext,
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
  const config = options.packages === undefined ? setUp.packageConfig : options.packages;
  const packages = config ? [`--packages=${place("root")}/${config}`] : [];
  const defines = shared.filter((flag) => /^(-D|--enable-experiment)/.test(flag));
  const parts = {
    setUp,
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
  const chain = compilers[compiler]?.chain(parts) ?? [];

  const isRun = ({ kind }: Link): boolean => ["vm", "js", "unit_test"].includes(kind);
  const compiles = chain.filter((link) => !isRun(link));
  const stopsThere =
    compiles.length > 0 &&
    (staticErrors !== undefined || expectation === "CompileTimeError" || expectation === "Fail");
  // A compiled test looks for its resources beside the program, which is in the scratch folder.
  const copies = (compiles.length > 0 && chain.some(isRun) ? options.resources : []).map(
    (path): Link => ({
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
    ...setUp.environment,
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
