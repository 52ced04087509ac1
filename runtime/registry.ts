// Lists the kinds of toolchain. A new kind gets a folder beside this file, and a place in the list.

import { dirname } from "node:path";
import type { Configuration } from "../shared/configuration/configuration.ts";
import type { Host } from "../shared/configuration/platform.ts";
import type { SourceTree } from "../shared/files/source-tree.ts";
import type { VmRef } from "../shared/jobs/job.ts";
import { dartProvider, dartVocabulary } from "./dart/provider.ts";
import { farmYamlProvider } from "./farm-yaml/provider.ts";
import { DiskTree } from "./files/disk-tree.ts";
import { type Project, readProject } from "./project/project.ts";
import { type Provider, signStrengths } from "./project/provider.ts";
import { defaultRunner, type Runner } from "./toolchain/runner.ts";
import type { Definition } from "./toolchain/toolchain.ts";

/** A configuration goes to the first provider that takes it, and Dart's takes any. */
export const providers: Provider[] = [farmYamlProvider, dartProvider];

/** Every toolchain's configurations and status files are written in Dart's words. */
export const vocabulary = dartVocabulary;

/** The files that say what is run, and how. */
export const rulePaths = providers.flatMap((provider) => provider.rulePaths);

export function loadProject(tree: SourceTree, host: Host): Project {
  return readProject(tree, host, vocabulary, providers);
}

export function runnerFor(definition: Definition, configuration: Configuration, vm: VmRef): Runner {
  const provider = providers.find(({ kind }) => kind === definition.kind);
  return provider?.runnerFor?.(definition, configuration, vm) ?? defaultRunner;
}

/**
 * The project that `start` is in. A surer sign wins over a nearer one, so a farm.yaml wins over the
 * packages inside its project.
 */
export function findRoot(start: string): string | undefined {
  const trees: DiskTree[] = [];
  for (let folder = start; folder !== trees.at(-1)?.root; folder = dirname(folder))
    trees.push(new DiskTree(folder));
  for (const strength of signStrengths) {
    const found = trees.find((tree) =>
      providers.some((each) => each.rootSigns?.[strength]?.(tree)),
    );
    if (found) return found.root;
  }
  return undefined;
}
