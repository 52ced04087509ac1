// What farm.yaml adds to a project.

import type { SourceTree } from "../../shared/files/source-tree.ts";
import type { Provider } from "../project/provider.ts";
import { farmYamlPath, readFarmYaml } from "./read.ts";
import { FarmYamlToolchain } from "./toolchain.ts";

export const farmYamlProvider: Provider = {
  rulePaths: [farmYamlPath],
  markPaths: [],
  rootSigns: { certain: hasFarmYaml },
  read(tree, host) {
    if (!hasFarmYaml(tree)) return { suites: [], configurations: [], toolchainOf: () => undefined };
    const { suites, toolchains, declared, configurations, prepare, ci, document } = readFarmYaml(
      tree,
      host,
    );
    return {
      suites,
      configurations,
      prepare,
      ci,
      farmYaml: document,
      declared,
      toolchainOf(configuration) {
        const written = toolchains.find(({ name }) => name === configuration.compiler);
        return written && new FarmYamlToolchain(written, configuration, tree, document);
      },
    };
  },
};

function hasFarmYaml(tree: SourceTree): boolean {
  return tree.kind(farmYamlPath) === "file";
}
