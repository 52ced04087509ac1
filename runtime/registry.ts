// The kinds of toolchain. A new one has a folder here, and a place in this list.

import type { Host } from "../shared/configuration/platform.ts";
import type { SourceTree } from "../shared/files/source-tree.ts";
import { dartProvider } from "./dart/provider.ts";
import { farmYamlProvider } from "./farm-yaml/provider.ts";
import { Project } from "./project/project.ts";
import type { Provider } from "./project/provider.ts";

/** A configuration goes to the first that takes it, and Dart's takes any. */
export const providers: Provider[] = [farmYamlProvider, dartProvider];

/** The files that say what is run, and how. */
export const rulePaths = providers.flatMap((provider) => provider.rulePaths);

export function loadProject(tree: SourceTree, host: Host): Project {
  return new Project(tree, host, providers);
}
