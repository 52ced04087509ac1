// Dart's tools for one configuration, by the conventions of the SDK's own tests.

import { browsers } from "../../shared/jobs/driver.ts";
import { afterRevision1, afterRevision7 } from "../../shared/jobs/revisions.ts";
import { isOneOf } from "../../shared/text/text.ts";
import type { Settings, Toolchain } from "../toolchain/toolchain.ts";
import { toolsFor } from "./chains/layout.ts";
import { ddcLibraries } from "./chains/web/released-ddc.ts";
import { hasBuiltLibraries } from "./chains/web/runtimes.ts";
import { builtVmIn, vmPathIn } from "./checkout/build-folder.ts";
import { buildFolders, sdkRecipe } from "./checkout/build-steps.ts";
import type { DartSetUp } from "./checkout/set-up.ts";
import { requireRunnable, requireTools } from "./compilers.ts";
import type { DartConfiguration } from "./configurations/configuration.ts";
import { findDartVm } from "./find-vm.ts";
import { sdkFormat } from "./format.ts";
import type { DartProject } from "./project.ts";
import { noOptions } from "./tests/markers.ts";
import { timeoutFactors } from "./timeout.ts";

const errorSources: Record<string, string> = {
  fasta: "cfe",
  dart2analyzer: "analyzer",
  spec_parser: "spec",
};

export function dartToolchain(
  project: DartProject,
  configuration: DartConfiguration,
): Toolchain & { definition: DartSetUp } {
  const setUp = project.setUpFor(configuration);
  const settings = settingsOf(setUp, configuration);
  return {
    definition: setUp,
    settings,
    formatOf: (suite, vm) => sdkFormat(setUp, configuration, project.dialect, suite, vm),
    findVm: (search) => findDartVm({ ...search, project, configuration }),
    buildFor(vm) {
      requireRunnable(configuration);
      if (vm) {
        const tools = toolsFor(setUp, configuration, vm);
        requireTools(tools);
        return hasBuiltLibraries(tools) ? ddcLibraries(configuration) : undefined;
      }
      if (!project.canBuild) return undefined;
      return {
        ...sdkRecipe(setUp.build),
        inputs: project.buildInputs,
        vmPath: settings.usualVm.path,
        vmIn: (products) => builtVmIn(products, configuration, setUp.traits),
      };
    },
    inputsOf(root) {
      const inputs = root === undefined ? {} : project.inputsAt(root);
      return { ...inputs, implied: (inputs.implied ?? []).concat(setUp.symbolizer ?? []) };
    },
  };
}

function settingsOf({ traits, tools }: DartSetUp, configuration: DartConfiguration): Settings {
  const { compiler, runtime } = configuration;
  const [buildFolder = ""] = buildFolders(configuration);
  const isWebJudge = traits.webJudges.includes(compiler);
  const isDriven = isOneOf(browsers, runtime) || compiler === "dart2wasm";
  const usesReleasedAnalyzer = compiler === "dart2analyzer" && !tools.analyzer;
  return {
    usualVm: {
      path: vmPathIn(buildFolder, configuration),
      buildFolder,
      platform: "vm_platform.dill",
    },
    timeout: { baseSeconds: traits.baseSeconds, factors: timeoutFactors(configuration) },
    errorSource: isWebJudge ? "web" : errorSources[compiler],
    judgesOnlyNamed: isWebJudge,
    emptyProgram: { text: "main() {}\n", extension: ".dart", options: noOptions() },
    isWarmWhenRecorded: true,
    browsers: browsers.filter((name) => name === runtime),
    leastRevision: usesReleasedAnalyzer ? afterRevision7 : isDriven ? afterRevision1 : undefined,
  };
}
