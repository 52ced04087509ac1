// Reads farm.yaml: suites, toolchains and configurations.

import type { Configuration } from "../../shared/configuration/configuration.ts";
import type { Host } from "../../shared/configuration/platform.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import type { SourceTree } from "../../shared/files/source-tree.ts";
import { readText } from "../../shared/files/text.ts";
import type { PrepareStep } from "../../shared/jobs/build.ts";
import { suggesting } from "../../shared/text/text.ts";
import { declaredName } from "../configurations/declared-name.ts";
import { configurationFromWords, unknownWords } from "../configurations/from-name.ts";
import { expandTemplate } from "../configurations/template.ts";
import { allWords } from "../configurations/vocabulary.ts";
import { atKey, type Document, maxDocumentBytes, validate } from "../files/document.ts";
import { parseYaml } from "../files/yaml.ts";
import type { CiRules } from "../project/provider.ts";
import type { Suite } from "../project/suite.ts";
import type { DeclaredToolchain } from "../toolchain/toolchain.ts";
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
