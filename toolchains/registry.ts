// The kinds of toolchain. A new one has a folder here, and a place in this list.

import type { Host } from "../core/platform.ts";
import type { SourceTree } from "../core/source-tree.ts";
import { Project } from "../suites/project/project.ts";
import type { Provider } from "../suites/project/provider.ts";
import { dartProvider } from "./dart/provider.ts";
import { farmYamlProvider } from "./farm-yaml/provider.ts";

/** A configuration goes to the first that takes it, and Dart's takes any. */
export const providers: Provider[] = [farmYamlProvider, dartProvider];

/** The files that say what is run, and how. */
export const rulePaths = providers.flatMap((provider) => provider.rulePaths);

export function loadProject(tree: SourceTree, host: Host): Project {
  return new Project(tree, host, providers);
}
