// Reads farm.yaml: suites, toolchains and configurations.

import type { PrepareStep } from "../../core/build.ts";
import type { Configuration } from "../../core/configuration.ts";
import { UsageError } from "../../core/errors.ts";
import type { Host } from "../../core/platform.ts";
import type { SourceTree } from "../../core/source-tree.ts";
import { suggesting } from "../../core/text.ts";
import type { DeclaredToolchain } from "../../core/toolchain.ts";
import { declaredName } from "../../suites/configurations/declared-name.ts";
import { configurationFromWords, unknownWords } from "../../suites/configurations/from-name.ts";
import { expandTemplate } from "../../suites/configurations/template.ts";
import { allWords } from "../../suites/configurations/vocabulary.ts";
import { atKey, type Document, maxDocumentBytes, validate } from "../../suites/files/document.ts";
import { readText } from "../../suites/files/text.ts";
import { parseYaml } from "../../suites/files/yaml.ts";
import type { CiRules } from "../../suites/project/provider.ts";
import type { Suite } from "../../suites/project/suite.ts";
import { toPrepareStep } from "./read-prepare.ts";
import { toSuite } from "./read-suite.ts";
import { toDeclared, toToolchain, type WrittenToolchain } from "./read-toolchain.ts";
import { farmYamlSchema, knownKeys, valueKeys } from "./schema.ts";

export const farmYamlPath = "farm.yaml";

export interface FarmYaml {
  suites: Suite[];
  toolchains: WrittenToolchain[];
  declared: DeclaredToolchain[];
  configurations: Configuration[];
  prepare?: PrepareStep;
  ci: CiRules;
  /** For faults that show only once a key's value is used. */
  document: Document;
}

export function readFarmYaml(tree: SourceTree, host: Host): FarmYaml {
  const document = parseYaml(
    readText(tree, farmYamlPath, maxDocumentBytes),
    farmYamlPath,
    valueKeys,
  );
  const data = validate(document, farmYamlSchema, knownKeys);
  const writtenSuites = Object.entries(data.suites ?? {});
  const toolchains = Object.entries(data.toolchains ?? {}).map(([key, written]) =>
    toToolchain(key, written, writtenSuites, tree, document),
  );
  const declared = toolchains.map((toolchain) => toDeclared(toolchain, tree));
  const configurations = (data.configurations ?? []).flatMap((written, at) =>
    atKey(document, ["configurations", at], () =>
      expandTemplate(written).map((each) => toConfiguration(each, declared, host)),
    ),
  );
  const suites = writtenSuites.map(([key, written]) =>
    toSuite(key, written, toolchains, tree, document),
  );
  const expanded = (key: "record" | "try"): string[] | undefined =>
    data.ci?.[key]
      ?.flatMap((written, at) => atKey(document, ["ci", key, at], () => expandTemplate(written)))
      .map((name) => declaredName({ configurations, toolchains: declared, host }, name));
  const rules = { selectors: [], ...data.ci, record: expanded("record"), try: expanded("try") };
  const prepare = data.prepare ? toPrepareStep(data.prepare, document) : undefined;
  return { suites, toolchains, declared, configurations, prepare, ci: rules, document };
}

function toConfiguration(
  written: string,
  toolchains: DeclaredToolchain[],
  host: Host,
): Configuration {
  const [unknown] = unknownWords(written, toolchains);
  if (unknown === undefined) return configurationFromWords(written, toolchains, host);
  const known = [...toolchains.map((each) => each.name), ...allWords];
  throw new UsageError(
    `"${unknown}" is no toolchain, system, mode or architecture${suggesting(unknown, known)}`,
  );
}
