// Reads farm.yaml: suites, toolchains and configurations.

import picomatch from "picomatch";
import type * as z from "zod";
import type { Configuration } from "../../core/configuration.ts";
import { UsageError } from "../../core/errors.ts";
import type { Host } from "../../core/platform.ts";
import type { SourceTree } from "../../core/source-tree.ts";
import type { CustomToolchain } from "../../core/toolchain.ts";
import { suggesting } from "../../core/words.ts";
import { configurationFromWords, unknownWords } from "../configurations/from-name.ts";
import { atKey } from "../configurations/matrix.ts";
import { expandTemplate } from "../configurations/template.ts";
import { allWords } from "../configurations/vocabulary.ts";
import { type Document, errorAtKey, maxDocumentBytes, validate } from "../files/document.ts";
import { resolveWithin } from "../files/paths.ts";
import { readText } from "../files/text.ts";
import { parseYaml } from "../files/yaml.ts";
import {
  type CiRules,
  farmYamlSchema,
  knownKeys,
  type suiteSchema,
  type toolchainSchema,
} from "./farm-yaml-schema.ts";
import { dartFileRule, type Suite, standardStatusFiles } from "./suite.ts";

export const farmYamlPath = "farm.yaml";

export interface FarmYaml {
  suites: Suite[];
  toolchains: CustomToolchain[];
  configurations: Configuration[];
  ci: CiRules;
  /** For faults that show only once a key's value is used. */
  document: Document;
}

export function readFarmYaml(tree: SourceTree, host: Host): FarmYaml {
  const document = parseYaml(readText(tree, farmYamlPath, maxDocumentBytes), farmYamlPath);
  const data = validate(document, farmYamlSchema, knownKeys);
  const toolchains = Object.entries(data.toolchains ?? {}).map(([key, written]) =>
    toToolchain(key, written, document),
  );
  const configurations = (data.configurations ?? []).flatMap((written, at) =>
    atKey(document, ["configurations", at], () =>
      expandTemplate(written).map((each) => toConfiguration(each, toolchains, host)),
    ),
  );
  const suites = Object.entries(data.suites ?? {}).map(([key, written]) =>
    toSuite(key, written, tree, document),
  );
  const expanded = (key: "record" | "try"): string[] | undefined =>
    data.ci?.[key]?.flatMap((written, at) =>
      atKey(document, ["ci", key, at], () => expandTemplate(written)),
    );
  const rules = { selectors: [], ...data.ci, record: expanded("record"), try: expanded("try") };
  return { suites, toolchains, configurations, ci: rules, document };
}

function toSuite(
  key: string,
  written: z.output<typeof suiteSchema>,
  tree: SourceTree,
  document: Document,
): Suite {
  const options = { dot: true };
  const included = written.include ? picomatch(written.include, options) : dartFileRule(key);
  const excluded = picomatch(written.exclude, options);
  const must = (kind: "file" | "folder", at: string, ...where: PropertyKey[]): string => {
    if (tree.kind(at) === kind) return at;
    throw errorAtKey(document, ["suites", key, ...where], `there is no ${kind} ${at}.`);
  };
  return {
    name: key,
    root: written.path,
    byDefault: true,
    declared: true,
    methods: written.methods,
    isTest: (relative) => included(relative) && !excluded(relative),
    statusFiles() {
      must("folder", written.path, "path");
      const listed = written.status?.map((status, at) => must("file", status, "status", at));
      return listed ?? standardStatusFiles(tree, written.path, key);
    },
  };
}

function toToolchain(
  key: string,
  written: z.output<typeof toolchainSchema>,
  document: Document,
): CustomToolchain {
  const fail = (where: string, message: string): never => {
    throw errorAtKey(document, ["toolchains", key, where], message);
  };
  const { vm, args, inputs, build: recipe } = written;
  const built = vm.startsWith("{out}/");
  if (vm.includes("{out}") && (!built || resolveWithin("", vm.slice(6)) === undefined)) {
    fail("vm", "a built VM is written {out}/ and then its path in the build's output.");
  }
  if (built && !recipe) fail("vm", "{out} needs a build step to fill it.");
  if (!recipe && args.some((word) => word.includes("{out}"))) {
    fail("args", "{out} needs a build step to fill it.");
  }
  if (!args.some((word) => word.includes("{test}"))) {
    fail("args", 'no argument has "{test}", so every case would run the same command.');
  }
  return {
    kind: "custom",
    name: key,
    build: recipe && { run: recipe.run, inputs: recipe.inputs, timeoutSeconds: recipe.timeout },
    vm,
    args,
    batch: written.batch,
    cache: written.cache,
    diagnostics: written.diagnostics,
    inputs,
    exitCodes: written["exit-codes"],
    timeoutSeconds: written.timeout,
  };
}

function toConfiguration(
  written: string,
  toolchains: CustomToolchain[],
  host: Host,
): Configuration {
  const [unknown] = unknownWords(written, toolchains);
  if (unknown === undefined) return configurationFromWords(written, toolchains, host);
  const known = [...toolchains.map((each) => each.name), ...allWords];
  throw new UsageError(
    `"${unknown}" is no toolchain, system, mode or architecture${suggesting(unknown, known)}`,
  );
}
