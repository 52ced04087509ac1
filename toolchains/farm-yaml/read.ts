// Reads farm.yaml: suites, toolchains and configurations.

import picomatch from "picomatch";
import type * as z from "zod";
import type { Configuration } from "../../core/configuration.ts";
import { UsageError } from "../../core/errors.ts";
import type { Outcome } from "../../core/outcome.ts";
import type { Host } from "../../core/platform.ts";
import type { SourceTree } from "../../core/source-tree.ts";
import { suggesting } from "../../core/text.ts";
import { configurationFromWords, unknownWords } from "../../suites/configurations/from-name.ts";
import { expandTemplate } from "../../suites/configurations/template.ts";
import { allWords } from "../../suites/configurations/vocabulary.ts";
import {
  atKey,
  type Document,
  errorAtKey,
  maxDocumentBytes,
  validate,
} from "../../suites/files/document.ts";
import { resolveWithin } from "../../suites/files/paths.ts";
import { readText } from "../../suites/files/text.ts";
import { parseYaml } from "../../suites/files/yaml.ts";
import type { CiRules } from "../../suites/project/provider.ts";
import { dartFileRule, type Suite, standardStatusFiles } from "../../suites/project/suite.ts";
import { farmYamlSchema, knownKeys, type suiteSchema, type toolchainSchema } from "./schema.ts";

export const farmYamlPath = "farm.yaml";

/** Its strings still hold their {placeholders}. */
export interface WrittenToolchain {
  kind: "custom";
  name: string;
  build?: { run: string[]; inputs: string[]; timeoutSeconds: number };
  vm: string;
  args: string[];
  /** The arguments that make the VM speak Dart's batch protocol. */
  batch?: string[];
  cache: boolean;
  diagnostics?: { source: string; pattern: string };
  inputs: string[];
  exitCodes: Record<number, Outcome>;
  timeoutSeconds?: number;
}

export interface FarmYaml {
  suites: Suite[];
  toolchains: WrittenToolchain[];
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
    dartMarkers: written["dart-markers"],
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
): WrittenToolchain {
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
  toolchains: WrittenToolchain[],
  host: Host,
): Configuration {
  const [unknown] = unknownWords(written, toolchains);
  if (unknown === undefined) return configurationFromWords(written, toolchains, host);
  const known = [...toolchains.map((each) => each.name), ...allWords];
  throw new UsageError(
    `"${unknown}" is no toolchain, system, mode or architecture${suggesting(unknown, known)}`,
  );
}
