// Dart in a project: an SDK checkout's matrix and suites, or a package's tests.

import type { Provider } from "../project/provider.ts";
import { buildScript } from "./checkout/builder.ts";
import { hasDartTests, isWholeSdk, layoutOf, sdkMarks } from "./checkout/layout.ts";
import { matrixIn, matrixPath } from "./checkout/matrix.ts";
import { runnerTraitsIn, traitPaths } from "./checkout/runner-traits.ts";
import { packageSuites, probeSuites, sdkSuites } from "./checkout/suites.ts";
import { runnerDialect } from "./package/dialect.ts";
import { packageTestSuites } from "./package/suites.ts";
import { settingsName } from "./package/test-settings.ts";
import { PackageToolchain } from "./package-toolchain.ts";
import { DartProject } from "./project.ts";
import { DartToolchain } from "./toolchain.ts";

export const dartProvider: Provider = {
  rulePaths: [matrixPath, settingsName],
  markPaths: ["pubspec.yaml", ...sdkMarks, ...traitPaths, buildScript],
  rootSigns: {
    certain: isWholeSdk,
    likely: (tree) => layoutOf(tree) !== "other",
    possible: hasDartTests,
  },
  read(tree, host, earlier) {
    const traits = runnerTraitsIn(tree);
    const matrix = matrixIn(tree, host, traits);
    // A project that lists its suites is taken at its word, unless it is a whole SDK.
    const listsSuites = earlier.some(({ suites }) => suites.length > 0);
    const isSdk = listsSuites ? isWholeSdk(tree) : layoutOf(tree) === "sdk";
    const project = new DartProject(tree, host, { isSdk, traits, matrix });
    const ofPackage = isSdk || listsSuites ? undefined : packageTestSuites(tree, host);
    const found = isSdk ? sdkSuites(tree, traits) : listsSuites ? [] : packageSuites(tree);
    const probes = probeSuites(tree).map((suite) => ({ ...suite, dialect: project.dialect }));
    return {
      suites: [...(ofPackage ?? found), ...probes],
      configurations: matrix?.configurations ?? [],
      refusals: matrix?.refusals,
      usualNnbd: traits.usualNnbd,
      toolchainOf: (configuration) =>
        ofPackage
          ? new PackageToolchain(project, configuration, ofPackage)
          : new DartToolchain(project, configuration),
      dialects: { ".dart": ofPackage ? runnerDialect : project.dialect },
      madeInputs: project.dependencies(),
      madeVms: isSdk && !project.canBuild ? ["out"] : [],
      isPartial: isSdk,
      recordsOnlyNamed: matrix !== undefined,
    };
  },
};
