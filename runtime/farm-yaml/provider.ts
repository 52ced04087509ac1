// What farm.yaml adds to a project: suites, toolchains and configurations.

import { distinct } from "../../shared/collections/groups.ts";
import type { Configuration } from "../../shared/configuration/configuration.ts";
import type { Host } from "../../shared/configuration/platform.ts";
import { UsageError, unlessBadInput } from "../../shared/errors/errors.ts";
import type { SourceTree } from "../../shared/files/source-tree.ts";
import { suggesting } from "../../shared/text/text.ts";
import {
  configurationFromWords,
  type Declarations,
  declaredName,
  knownWords,
  requireFreeWord,
  unknownWords,
  type Vocabulary,
} from "../configurations/names.ts";
import { expandTemplate } from "../configurations/template.ts";
import { atKey, validate } from "../files/document.ts";
import { readYaml } from "../files/yaml.ts";
import type { Contribution, Provider } from "../project/provider.ts";
import { Configured } from "./configured.ts";
import { portKeys } from "./port-keys.ts";
import { Ports } from "./ports.ts";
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
  // The values' names come first, since they say which placeholders the rest may use.
  const ports = new Ports(validate(document, portKeys, knownKeys), document);
  const data = validate(ports.withStandIns(), farmYamlSchema, knownKeys);
  ports.requireUsed();
  const suites = Object.entries(data.suites ?? {});
  const written = Object.entries(data.toolchains ?? {}).map(([key, toolchain]) =>
    toToolchain(key, toolchain, suites, tree, document),
  );
  const variants = Object.keys(data.variants ?? {});
  const declared: Declarations = {
    vocabulary,
    toolchains: written,
    variants,
    host,
    configurations: [],
  };
  for (const variant of variants)
    atKey(document, ["variants", variant], () => requireFreeWord(declared, variant));
  /** Gives each name that the templates under a key stand for to `make`. */
  const expand = <T>(key: string[], templates: string[], make: (name: string) => T): T[] =>
    templates.flatMap((each, at) =>
      atKey(document, [...key, at], () => expandTemplate(each).map(make)),
    );
  const templates = (data.configurations ?? []).map(({ name }) => name);
  const configurations = expand(["configurations"], templates, (name) =>
    toConfiguration(declared, name),
  );
  declared.configurations = configurations;
  const namesFor = (key: "record" | "try"): string[] | undefined =>
    data.ci?.[key] && expand(["ci", key], data.ci[key], (name) => declaredName(declared, name));
  const ci = { selectors: [], ...data.ci, record: namesFor("record"), try: namesFor("try") };

  const configured = new Configured(ports, written, tree, document);
  // A mistake in a declared configuration shows at once, and not only when that one runs.
  const settings = configurations.map((each) => configured.read(each));
  const otherNames = [...(ci.record ?? []), ...(ci.try ?? []), ...written.map(({ name }) => name)];
  for (const name of ports.isEmpty ? [] : otherNames)
    unlessBadInput(() => settings.push(configured.read(toConfiguration(declared, name))));
  const vmsOf = (name: string): string[] =>
    distinct(settings.flatMap(({ toolchain }) => (toolchain?.name === name ? toolchain.vm : [])));
  return {
    toolchains: written.map((each) =>
      toDeclared(each, ports.names.length > 0 ? vmsOf(each.name) : [each.vm], tree),
    ),
    variants,
    configurations,
    suites: suites.map(([key, suite]) => toSuite(key, suite, written, tree, document)),
    madeInputs: distinct(settings.flatMap(({ emulated }) => emulated?.input ?? [])),
    ci,
    prepare: data.prepare ? toPrepareStep(data.prepare, document) : undefined,
    farmYaml: document,
    valuesOf: (configuration) => configured.valuesOf(configuration),
    emulatedAs: (configuration) => configured.read(configuration).emulated,
    toolchainOf(configuration) {
      const { toolchain } = configured.read(configuration);
      return toolchain && yamlToolchain(toolchain, configuration, tree, document);
    },
  };
}

function toConfiguration(declarations: Declarations, name: string): Configuration {
  const [unknown] = unknownWords(declarations, name);
  if (unknown === undefined) return configurationFromWords(declarations, name);
  throw new UsageError(
    `"${unknown}" is no toolchain, system, mode or architecture${suggesting(unknown, knownWords(declarations))} A word of your own is declared under \`variants\`.`,
  );
}
