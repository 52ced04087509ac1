// A project: everything its files say about what can be run.

import type { Configuration } from "../../core/configuration.ts";
import { unlessBadInput } from "../../core/errors.ts";
import type { Host } from "../../core/platform.ts";
import type { SourceTree } from "../../core/source-tree.ts";
import type { CustomToolchain } from "../../core/toolchain.ts";
import { type Matrix, matrixPath, parseMatrix } from "../configurations/matrix.ts";
import { type Document, maxDocumentBytes } from "../files/document.ts";
import { readText } from "../files/text.ts";
import { ErrorFinder } from "../static-errors/finder.ts";
import { packageSuites, sdkSuites } from "./dart-suites.ts";
import { farmYamlPath, readFarmYaml } from "./farm-yaml.ts";
import type { CiRules } from "./farm-yaml-schema.ts";
import { dartFileRule, type Suite } from "./suite.ts";

export const packageConfigPath = ".dart_tool/package_config.json";
/** The files that say what is run, and how. */
export const rulePaths = [farmYamlPath, matrixPath];

export type Layout = "sdk" | "package" | "other";

export interface Project {
  tree: SourceTree;
  host: Host;
  layout: Layout;
  suites: Suite[];
  toolchains: CustomToolchain[];
  /** The ones that the matrix and farm.yaml declare. Others are made from their words. */
  configurations: Configuration[];
  matrix?: Matrix;
  farmYaml?: Document;
  ci?: CiRules;
  packageConfig?: string;
}

/** Files that only the root of a Dart SDK checkout has. */
export const sdkMarks = [matrixPath, "tools/test.py"];

/** Folders that mark a partial checkout, such as co19 alone. */
const sdkSuiteRoots = ["co19/src", "co19_2/src", "language", "corelib", "lib", "standalone", "ffi"]
  .flatMap((name) => [`tests/${name}`, `tests/${name}_2`])
  .concat("runtime/tests/vm");

export function layoutOf(tree: SourceTree): Layout {
  if (sdkMarks.some((mark) => tree.kind(mark) === "file")) return "sdk";
  const isPackage = tree.kind("pubspec.yaml") === "file";
  if (isPackage && tree.kind("test") === "folder") return "package";
  if (sdkSuiteRoots.some((root) => tree.kind(root) === "folder")) return "sdk";
  return isPackage ? "package" : "other";
}

export function loadProject(tree: SourceTree, host: Host): Project {
  const has = (path: string): boolean => tree.kind(path) === "file";
  const yaml = has(farmYamlPath) ? readFarmYaml(tree, host) : undefined;
  const matrix = has(matrixPath)
    ? parseMatrix(readText(tree, matrixPath, maxDocumentBytes), host)
    : undefined;
  const own = yaml?.suites ?? [];
  // A project that lists its suites is taken at its word, unless it is a whole SDK.
  const layout = own.length > 0 && !sdkMarks.some(has) ? "other" : layoutOf(tree);
  const found = layout === "sdk" ? sdkSuites(tree) : own.length > 0 ? [] : packageSuites(tree);
  return {
    tree,
    host,
    layout,
    suites: firstOfEachName([...own, ...found, ...probes(tree)]),
    toolchains: yaml?.toolchains ?? [],
    configurations: firstOfEachName([
      ...(matrix?.configurations ?? []),
      ...(yaml?.configurations ?? []),
    ]),
    matrix,
    farmYaml: yaml?.document,
    ci: yaml?.ci,
    packageConfig: has(packageConfigPath) ? packageConfigPath : undefined,
  };
}

/** Where `farm doctor --toolchains` puts its tests for a moment, inside .farm/. */
export const probeSuite = "farm-probes";

function probes(tree: SourceTree): Suite[] {
  const root = `.farm/${probeSuite}`;
  return tree.kind(root)
    ? [
        {
          name: probeSuite,
          root,
          byDefault: false,
          isTest: dartFileRule(probeSuite),
          statusFiles: () => [],
        },
      ]
    : [];
}

/** What a farm that watches the repository records. Dart's matrix declares hundreds, and nobody means all. */
export function recordedConfigurations({ ci, configurations, matrix }: Project): string[] {
  return ci?.record ?? (matrix ? [] : configurations.map(({ name }) => name));
}

/** Of every suite whose own can be listed. */
export function statusFilesOf({ suites }: Project): string[] {
  return suites.flatMap((suite) => unlessBadInput(() => suite.statusFiles()) ?? []);
}

export function errorFinderOf({ tree, toolchains }: Project): ErrorFinder {
  return new ErrorFinder(
    tree,
    toolchains.flatMap(({ diagnostics }) => diagnostics?.source ?? []),
  );
}

function firstOfEachName<T extends { name: string }>(items: T[]): T[] {
  const seen = new Set<string>();
  return items.filter(({ name }) => !seen.has(name) && seen.add(name));
}
