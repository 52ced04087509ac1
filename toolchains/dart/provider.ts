// Dart in a project: an SDK checkout's matrix and suites, or a package's tests.

import type { Provider } from "../../suites/project/provider.ts";
import { dartDialect } from "./dialect.ts";
import { hasDartTests, isWholeSdk, layoutOf, sdkMarks } from "./layout.ts";
import { matrixIn, matrixPath } from "./matrix.ts";
import { packageConfigPath } from "./package-config.ts";
import { DartProject } from "./project.ts";
import { packageSuites, probeSuites, sdkSuites } from "./suites.ts";
import { DartToolchain } from "./toolchain.ts";

export const dartProvider: Provider = {
  rulePaths: [matrixPath],
  markPaths: ["pubspec.yaml", ...sdkMarks],
  rootSigns: {
    certain: isWholeSdk,
    likely: (tree) => layoutOf(tree) !== "other",
    possible: hasDartTests,
  },
  read(tree, host, earlier) {
    const matrix = matrixIn(tree, host);
    // A project that lists its suites is taken at its word, unless it is a whole SDK.
    const listsSuites = earlier.some(({ suites }) => suites.length > 0);
    const isSdk = listsSuites ? isWholeSdk(tree) : layoutOf(tree) === "sdk";
    const found = isSdk ? sdkSuites(tree) : listsSuites ? [] : packageSuites(tree);
    const project = new DartProject(tree, host, isSdk, matrix);
    return {
      suites: [...found, ...probeSuites(tree)],
      configurations: matrix?.configurations ?? [],
      toolchainOf: (configuration) => new DartToolchain(project, configuration),
      dialects: { ".dart": dartDialect },
      madeInputs: [packageConfigPath],
      madeVms: isSdk ? ["out"] : [],
      isPartial: isSdk,
      recordsOnlyNamed: matrix !== undefined,
    };
  },
};
