// A project: everything its files say about what can be run.

import { memoised } from "../../shared/collections/groups.ts";
import type { Configuration } from "../../shared/configuration/configuration.ts";
import type { Host } from "../../shared/configuration/platform.ts";
import { UsageError, unlessBadInput } from "../../shared/errors/errors.ts";
import type { SourceTree } from "../../shared/files/source-tree.ts";
import type { PrepareStep } from "../../shared/jobs/build.ts";
import type { Document } from "../files/document.ts";
import { plainDialect } from "../suites/test-files/plain-dialect.ts";
import { type TestFile, TestFileReader } from "../suites/test-files/test-file.ts";
import type { Dialect } from "../toolchain/dialect.ts";
import type { DeclaredToolchain, Toolchain } from "../toolchain/toolchain.ts";
import type { CiRules, Provided, Provider } from "./provider.ts";
import type { Suite } from "./suite.ts";

export class Project {
  readonly suites: Suite[];
  /** The ones that the project declares. Others are made from their words. */
  readonly configurations: Configuration[];
  /** By name: why the other declared ones cannot be used. */
  readonly refusals: Map<string, string>;
  readonly usualNnbd?: Configuration["nnbd"];
  readonly toolchains: DeclaredToolchain[];
  readonly prepare?: PrepareStep;
  readonly ci?: CiRules;
  readonly farmYaml?: Document;
  /** A suite that is not here may only have been left out of the checkout. */
  readonly isPartial: boolean;
  /** What a farm that watches the repository records. */
  readonly recorded: string[];
  /** The files that it was read from, or would have been. */
  readonly definingPaths: string[];
  readonly madeInputs: string[];
  readonly madeVms: string[];
  private readonly provided: Provided[] = [];
  private readonly dialects: [extension: string, Dialect][];
  private readonly readerOf = memoised(
    (dialect: Dialect) => new TestFileReader(this.tree, dialect, this.declaredSources()),
  );

  constructor(
    readonly tree: SourceTree,
    readonly host: Host,
    providers: Provider[],
  ) {
    const { provided } = this;
    for (const provider of providers) provided.push(provider.read(tree, host, [...provided]));
    this.suites = firstOfEachName(provided.flatMap(({ suites }) => suites));
    // farm.yaml comes first and has only names, whereas a matrix gives them options.
    this.configurations = firstOfEachName(
      provided.toReversed().flatMap((each) => each.configurations),
    );
    this.refusals = new Map(provided.flatMap(({ refusals = [] }) => [...refusals]));
    this.usualNnbd = provided.find(({ usualNnbd }) => usualNnbd)?.usualNnbd;
    this.toolchains = provided.flatMap(({ declared = [] }) => declared);
    this.prepare = provided.find(({ prepare }) => prepare)?.prepare;
    this.ci = provided.find(({ ci }) => ci)?.ci;
    this.farmYaml = provided.find(({ farmYaml }) => farmYaml)?.farmYaml;
    this.isPartial = provided.some(({ isPartial }) => isPartial);
    const unnamed = provided.some((each) => each.recordsOnlyNamed) ? [] : this.configurations;
    this.recorded = this.ci?.record ?? unnamed.map(({ name }) => name);
    this.definingPaths = providers.flatMap(({ rulePaths, markPaths }) => [
      ...rulePaths,
      ...markPaths,
    ]);
    this.madeInputs = provided.flatMap(({ madeInputs = [] }) => madeInputs);
    this.madeVms = provided.flatMap(({ madeVms = [] }) => madeVms);
    this.dialects = provided.flatMap(({ dialects = {} }) => Object.entries(dialects));
  }

  toolchainOf(configuration: Configuration): Toolchain {
    for (const { toolchainOf } of this.provided) {
      const toolchain = toolchainOf(configuration);
      if (toolchain) return toolchain;
    }
    throw new UsageError(`No toolchain runs ${configuration.name}.`);
  }

  /** For a command that has no configuration to go by. */
  dialectOf(path: string): Dialect {
    return this.dialects.find(([extension]) => path.endsWith(extension))?.[1] ?? plainDialect;
  }

  readTest(suite: Suite, path: string, dialect: Dialect): TestFile {
    return this.readerOf(suite.dialect ?? dialect).read(path, suite.dartMarkers);
  }

  /** The tags of expected errors, in any dialect. */
  errorSources(): string[] {
    return [
      ...this.dialects.flatMap(([, dialect]) => dialect.errorSources),
      ...this.declaredSources(),
    ];
  }

  private declaredSources(): string[] {
    return this.toolchains.flatMap(({ errorSource }) => errorSource ?? []);
  }
}

/** Of every suite whose own can be listed. */
export function statusFilesOf({ suites }: Project): string[] {
  return suites.flatMap((suite) => unlessBadInput(() => suite.statusFiles()) ?? []);
}

function firstOfEachName<T extends { name: string }>(items: T[]): T[] {
  const seen = new Set<string>();
  return items.filter(({ name }) => !seen.has(name) && seen.add(name));
}
