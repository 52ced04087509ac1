// Which of a project's files a run needs on another machine.

import type { Toolchain } from "../../core/toolchain.ts";
import { toolchainOf, toolSources } from "../configurations/lookup.ts";
import { errorAtKey } from "../files/document.ts";
import { farmYamlPath } from "../project/farm-yaml.ts";
import { relocatePackages } from "../project/package-config.ts";
import { type Project, sdkMarks } from "../project/project.ts";
import { isCo19 } from "../project/suite.ts";
import { submodulesPath } from "./absence.ts";
import type { Scope } from "./scope.ts";

export interface Inputs {
  paths: string[];
  /** Paths in the snapshot whose content is elsewhere: these bytes, or that folder. */
  grafts: Map<string, string | Uint8Array>;
}

/** What tools make in a package, and no test reads. */
const products = ["build", "out", "xcodebuild", "node_modules"];

/** `root` is where the project is on disk. `extra` is a builder's fileset, or a VM in the project. */
export function inputsOf(project: Project, root: string, scopes: Scope[], extra: string[]): Inputs {
  const { tree } = project;
  const toolchains = scopes.map(({ configuration }) => toolchainOf(project, configuration));
  const paths = [
    farmYamlPath,
    "pubspec.yaml",
    submodulesPath,
    ...sdkMarks,
    ...extra,
    ...scopes.flatMap(({ suites }) =>
      suites.flatMap((suite) => [suite.root, ...suite.statusFiles()]),
    ),
    ...toolchains.flatMap((toolchain) => declaredInputs(project, toolchain)),
  ];
  if (!toolchains.some(({ kind }) => kind === "dart")) return { paths, grafts: new Map() };
  // Dart tests import from each other's folders and read files that they never declare.
  const folder = project.layout === "sdk" ? "tests" : "";
  const neighbours = (tree.kind(folder) === "folder" ? tree.list(folder) : [])
    .filter(({ name }) =>
      folder ? !isCo19(name) : !name.startsWith(".") && !products.includes(name),
    )
    .filter(({ link }) => !link)
    .map(({ name }) => (folder ? `${folder}/${name}` : name));
  const compiles = scopes.some(({ configuration }) => configuration.compiler !== "dartk");
  const tools = compiles ? Object.values(toolSources).flat() : [];
  const packages = relocatePackages(project, root);
  return { paths: [...paths, ...neighbours, ...tools, ...packages.paths], grafts: packages.grafts };
}

/** The inputs of a toolchain and of its build step. A missing one is an error. */
export function declaredInputs({ tree, farmYaml }: Project, toolchain: Toolchain): string[] {
  if (toolchain.kind === "dart" || !farmYaml) return [];
  const existing = (paths: string[], ...key: string[]): string[] =>
    paths.map((path, at) => {
      if (tree.kind(path)) return path;
      const hint = path.includes("*") ? "; inputs are files and folders, not globs." : ".";
      throw errorAtKey(
        farmYaml,
        ["toolchains", toolchain.name, ...key, at],
        `there is no ${path}${hint}`,
      );
    });
  return [
    ...existing(toolchain.inputs, "inputs"),
    ...existing(toolchain.build?.inputs ?? [], "build", "inputs"),
  ];
}
