// How one kind of toolchain adds to a project. runtime/registry.ts lists the kinds.

import type { Configuration } from "../../shared/configuration/configuration.ts";
import type { Host } from "../../shared/configuration/platform.ts";
import type { SourceTree } from "../../shared/files/source-tree.ts";
import type { PrepareStep } from "../../shared/jobs/build.ts";
import type { VmRef } from "../../shared/jobs/job.ts";
import type { DeclaredToolchain, Vocabulary } from "../configurations/names.ts";
import type { Document } from "../files/document.ts";
import type { Dialect } from "../toolchain/dialect.ts";
import type { Imports, Runner } from "../toolchain/runner.ts";
import type { Suite } from "../toolchain/suite.ts";
import type { Definition, PartialToolchain } from "../toolchain/toolchain.ts";

export interface Provider {
  /** As in the definitions of its toolchains. */
  kind: string;
  /** The files that say what is run, and how. */
  rulePaths: string[];
  /** The other files that `read` goes by. A snapshot must have them too. */
  markPaths?: string[];
  /** Whether a folder is a project's root. */
  rootSigns?: Partial<Record<(typeof signStrengths)[number], (tree: SourceTree) => boolean>>;
  /** `earlier` is what the providers before this one have found. */
  read(tree: SourceTree, host: Host, vocabulary: Vocabulary, earlier: Contribution[]): Contribution;
  /** Default: `defaultRunner`. */
  runnerFor?(definition: Definition, configuration: Configuration, vm: VmRef): Runner;
}

export const signStrengths = ["strong", "fair", "weak"] as const;

/** A provider's part of a project. Lists are joined, and otherwise the first provider's word holds. */
export interface Contribution extends Partial<ProjectFields> {
  /** Undefined for another provider's configuration. */
  toolchainOf?(configuration: Configuration): PartialToolchain | undefined;
  /** By the extension of the files that are written in each. */
  dialects?: Record<string, Dialect>;
  /** There are so many configurations that a farm records only those that `ci` names. */
  recordsOnlyNamed?: boolean;
}

export interface ProjectFields {
  suites: Suite[];
  /** The configurations that the project declares. Others are made from their words. */
  configurations: Configuration[];
  /** By name: why the other declared configurations cannot be used. */
  refusals: Map<string, string>;
  toolchains: DeclaredToolchain[];
  /** What tests need and git often does not track, beyond what is declared. */
  madeInputs: string[];
  /** The same for the folders of VMs. */
  madeVms: string[];
  /** A suite that is not here may only have been left out of the checkout. */
  isPartial?: boolean;
  /** The vocabulary's options, for a name that leaves them out. */
  usualOptions?: object;
  prepare?: PrepareStep;
  ci?: CiRules;
  /** For faults that show only once a key's value is used. */
  farmYaml?: Document;
  /** For the runners that ask. */
  importsOf?(path: string): Imports;
}

/** What an orchestrator that watches the repository does. It is read from the main branch alone. */
export interface CiRules {
  record?: string[];
  try?: string[];
  selectors: string[];
  approvers?: string[];
}
