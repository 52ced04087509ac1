// A project: everything its files say about what can be run.

import { memoised } from "../../shared/collections/groups.ts";
import type { Configuration } from "../../shared/configuration/configuration.ts";
import type { Host } from "../../shared/configuration/platform.ts";
import { UsageError, unlessBadInput } from "../../shared/errors/errors.ts";
import type { SourceTree } from "../../shared/files/source-tree.ts";
import { type Vocabulary, withVariant } from "../configurations/names.ts";
import { plainDialect } from "../suites/test-files/markers.ts";
import { TestFileReader } from "../suites/test-files/test-file.ts";
import type { Dialect, ErrorSource } from "../toolchain/dialect.ts";
import { withEmulator } from "../toolchain/emulated.ts";
import type { Suite } from "../toolchain/suite.ts";
import { type Toolchain, withDefaults } from "../toolchain/toolchain.ts";
import type { Contribution, ProjectFields, Provider } from "./provider.ts";

export interface Project extends ProjectFields {
  tree: SourceTree;
  host: Host;
  vocabulary: Vocabulary;
  /** The configurations that a farm records when it watches the repository. */
  recorded: string[];
  /** The files that the project was read from, or would have been. */
  definingPaths: string[];
  /** The tools whose errors a test can expect, in any dialect. */
  errorSources: ErrorSource[];
  /** The extensions of the files that have a dialect of their own. */
  extensions: string[];
  toolchainOf(configuration: Configuration): Toolchain;
  /** Picks a dialect by the file's extension, for a command that has no configuration. */
  dialectOf(path: string): Dialect;
  readerFor(suite: Suite, dialect: Dialect): TestFileReader;
}

export function readProject(
  tree: SourceTree,
  host: Host,
  vocabulary: Vocabulary,
  providers: Provider[],
): Project {
  const parts: Contribution[] = [];
  for (const provider of providers) parts.push(provider.read(tree, host, vocabulary, [...parts]));
  const first: Contribution = Object.assign({}, ...parts.toReversed());
  const toolchains = parts.flatMap((part) => part.toolchains ?? []);
  const variants = parts.flatMap((part) => part.variants ?? []);
  // farm.yaml comes first and has only names, whereas a matrix gives them options.
  const configurations = firstOfEachName(
    parts.toReversed().flatMap((part) => part.configurations ?? []),
  ).map((each) => withVariant(each, { toolchains, variants }));
  const dialects = parts.flatMap((part) => Object.entries(part.dialects ?? {}));
  const declaredSources = toolchains.flatMap(({ errorSource }) => errorSource ?? []);
  const readerOf = memoised(
    (dialect: Dialect) => new TestFileReader(tree, dialect, declaredSources),
  );
  return {
    ...first,
    tree,
    host,
    vocabulary,
    configurations,
    toolchains,
    variants,
    suites: firstOfEachName(parts.flatMap((part) => part.suites ?? [])),
    refusals: new Map(parts.flatMap((part) => [...(part.refusals ?? [])])),
    madeInputs: parts.flatMap((part) => part.madeInputs ?? []),
    madeVms: parts.flatMap((part) => part.madeVms ?? []),
    recorded:
      first.ci?.record ?? (first.recordsOnlyNamed ? [] : configurations.map(({ name }) => name)),
    definingPaths: providers.flatMap(({ rulePaths, markPaths = [] }) => [
      ...rulePaths,
      ...markPaths,
    ]),
    errorSources: [...dialects.flatMap(([, each]) => each.errorSources ?? []), ...declaredSources],
    extensions: dialects.map(([extension]) => extension),
    toolchainOf(configuration) {
      for (const part of parts) {
        const toolchain = part.toolchainOf?.(configuration);
        if (toolchain)
          return withEmulator(
            withDefaults(toolchain, configuration),
            first.emulatedAs?.(configuration),
          );
      }
      throw new UsageError(`No toolchain runs ${configuration.name}.`);
    },
    dialectOf: (path) => dialects.find(([ending]) => path.endsWith(ending))?.[1] ?? plainDialect,
    readerFor: (suite, dialect) => readerOf(suite.extendDialect?.(dialect) ?? dialect),
  };
}

/** Leaves out the suites whose status files cannot be listed. */
export function statusFilesOf({ suites }: Project): string[] {
  return suites.flatMap((suite) => unlessBadInput(() => suite.statusFiles()) ?? []);
}

function firstOfEachName<T extends { name: string }>(items: T[]): T[] {
  const seen = new Set<string>();
  return items.filter(({ name }) => !seen.has(name) && seen.add(name));
}
