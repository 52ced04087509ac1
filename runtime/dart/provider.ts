// Dart in a project: an SDK checkout's matrix and suites, or a package's tests.

import type { Vocabulary } from "../configurations/names.ts";
import type { Provider } from "../project/provider.ts";
import { toolsFor } from "./chains/layout.ts";
import { buildScript } from "./checkout/ci-builder.ts";
import { matrixPath } from "./checkout/matrix.ts";
import { hasDartTests, isWholeSdk, projectKindOf, sdkMarks } from "./checkout/project-kind.ts";
import { traitPaths } from "./checkout/runner-traits.ts";
import type { DartSetUp } from "./checkout/set-up.ts";
import { plainPackageSuites, sdkSuites, selfTestSuites } from "./checkout/suites.ts";
import { allWords, type DartConfiguration, namedOptions } from "./configurations/configuration.ts";
import { configurationOf } from "./configurations/from-name.ts";
import { isSatisfiable } from "./configurations/satisfiable.ts";
import { faultIn, variableIn } from "./configurations/status-variables.ts";
import { DartImports } from "./imports.ts";
import { packageTestSuites } from "./package/suites.ts";
import { settingsName } from "./package/test-settings.ts";
import { packageRunner, packageToolchain } from "./package-toolchain.ts";
import { DartProject } from "./project.ts";
import { dartRunner } from "./runner.ts";
import { runnerDialect } from "./tests/dialect.ts";
import { dartToolchain } from "./toolchain.ts";

export const dartProvider: Provider = {
  kind: "dart",
  rulePaths: [matrixPath, settingsName],
  markPaths: ["pubspec.yaml", ...sdkMarks, ...traitPaths, buildScript],
  rootSigns: {
    strong: isWholeSdk,
    fair: (tree) => projectKindOf(tree) !== "other",
    weak: hasDartTests,
  },
  runnerFor(setUp: DartSetUp, configuration: DartConfiguration, vm) {
    const tools = toolsFor(setUp, configuration, vm);
    return setUp.package ? packageRunner(tools) : dartRunner(tools);
  },
  read(tree, host, _, earlier) {
    const listsSuites = earlier.some(({ suites }) => suites?.length);
    const project = new DartProject(tree, host, listsSuites);
    const { isSdk, traits, matrix } = project;
    const ofPackage = isSdk || listsSuites ? undefined : packageTestSuites(tree, host);
    const found = isSdk ? sdkSuites(tree, traits) : listsSuites ? [] : plainPackageSuites(tree);
    const imports = new DartImports(project);
    return {
      suites: [...(ofPackage ?? found), ...selfTestSuites(tree)],
      configurations: matrix?.configurations,
      refusals: matrix?.refusals,
      usualOptions: { nnbd: traits.usualNnbd },
      // Every configuration is made by Dart's vocabulary.
      toolchainOf: (configuration: DartConfiguration) =>
        ofPackage
          ? packageToolchain(project, configuration, ofPackage)
          : dartToolchain(project, configuration),
      importsOf: (path) => imports.of(path),
      dialects: { ".dart": ofPackage ? runnerDialect : project.dialect },
      madeInputs: project.dependencies(),
      madeVms: isSdk && !project.canBuild ? ["out"] : [],
      isPartial: isSdk,
      recordsOnlyNamed: matrix !== undefined,
    };
  },
};

export const dartVocabulary: Vocabulary = {
  options: namedOptions,
  words: allWords,
  defaultCompiler: "dartk",
  configurationOf,
  variableIn,
  faultIn,
  isSatisfiable,
};
