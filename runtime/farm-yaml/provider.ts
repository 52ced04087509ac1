// What farm.yaml adds to a project: suites, toolchains and configurations.

import type { Configuration } from "../../shared/configuration/configuration.ts";
import type { Host } from "../../shared/configuration/platform.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import type { SourceTree } from "../../shared/files/source-tree.ts";
import { suggesting } from "../../shared/text/text.ts";
import {
  configurationFromWords,
  type Declarations,
  declaredName,
  knownWords,
  unknownWords,
  type Vocabulary,
} from "../configurations/names.ts";
import { expandTemplate } from "../configurations/template.ts";
import { atKey, validate } from "../files/document.ts";
import { readYaml } from "../files/yaml.ts";
import type { Contribution, Provider } from "../project/provider.ts";
import { toPrepareStep } from "./read-prepare.ts";
import { toSuite } from "./read-suite.ts";
import { toDeclared, toToolchain } from "./read-toolchain.ts";
import { yamlRunner } from "./runner.ts";
import { farmYamlSchema, knownKeys, valueKeys } from "./schema.ts";
import { yamlToolchain } from "./toolchain.ts";

const file = "farm.yaml";
const hasFarmYaml = (tree: SourceTree): boolean => tree.kind(file) === "file";

export const farmYamlProvider: Provider = {
  kind: "custom",
  rulePaths: [file],
  rootSigns: { strong: hasFarmYaml },
  read: (tree, host, vocabulary) => (hasFarmYaml(tree) ? readFarmYaml(tree, host, vocabulary) : {}),
  runnerFor: yamlRunner,
};

function readFarmYaml(tree: SourceTree, host: Host, vocabulary: Vocabulary): Contribution {
  const document = readYaml(tree, file, valueKeys);
  const data = validate(document, farmYamlSchema, knownKeys);
  const suites = Object.entries(data.suites ?? {});
  const written = Object.entries(data.toolchains ?? {}).map(([key, toolchain]) =>
    toToolchain(key, toolchain, suites, tree, document),
  );
  const toolchains = written.map((toolchain) => toDeclared(toolchain, tree));
  const declared: Declarations = { vocabulary, toolchains, host, configurations: [] };
  /** Gives each name that the templates under a key stand for to `make`. */
  const expand = <T>(key: string[], templates: string[], make: (name: string) => T): T[] =>
    templates.flatMap((each, at) =>
      atKey(document, [...key, at], () => expandTemplate(each).map(make)),
    );
  declared.configurations = expand(["configurations"], data.configurations ?? [], (name) =>
    toConfiguration(declared, name),
  );
  const namesFor = (key: "record" | "try"): string[] | undefined =>
    data.ci?.[key] && expand(["ci", key], data.ci[key], (name) => declaredName(declared, name));
  return {
    toolchains,
    configurations: declared.configurations,
    suites: suites.map(([key, suite]) => toSuite(key, suite, written, tree, document)),
    ci: { selectors: [], ...data.ci, record: namesFor("record"), try: namesFor("try") },
    prepare: data.prepare ? toPrepareStep(data.prepare, document) : undefined,
    farmYaml: document,
    toolchainOf(configuration) {
      const toolchain = written.find(({ name }) => name === configuration.compiler);
      return toolchain && yamlToolchain(toolchain, configuration, tree, document);
    },
  };
}

function toConfiguration(declarations: Declarations, name: string): Configuration {
  const [unknown] = unknownWords(declarations, name);
  if (unknown === undefined) return configurationFromWords(declarations, name);
  throw new UsageError(
    `"${unknown}" is no toolchain, system, mode or architecture${suggesting(unknown, knownWords(declarations))}`,
  );
}
