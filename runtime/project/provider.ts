// How one kind of toolchain adds to a project. runtime/registry.ts lists the kinds.

import type { Configuration } from "../../shared/configuration/configuration.ts";
import type { Host } from "../../shared/configuration/platform.ts";
import type { SourceTree } from "../../shared/files/source-tree.ts";
import type { PrepareStep } from "../../shared/jobs/build.ts";
import type { VmRef } from "../../shared/jobs/job.ts";
import type { DeclaredToolchain, Vocabulary } from "../configurations/names.ts";
import type { Document } from "../files/document.ts";
import type { Dialect } from "../toolchain/dialect.ts";
import type { Emulated } from "../toolchain/emulated.ts";
import type { Imports, Runner } from "../toolchain/runner.ts";
import type { Suite } from "../toolchain/suite.ts";
import type { Definition, PartialToolchain } from "../toolchain/toolchain.ts";

export interface Provider {
  /** Equals `kind` in the definitions of the provider's toolchains. */
  kind: string;
  /** The files that say what is run, and how. */
  rulePaths: string[];
  /** The other files that `read` goes by. A snapshot must have them too. */
  markPaths?: string[];
  /** Tests of whether a folder is a project's root, by how sure each is. */
  rootSigns?: Partial<Record<(typeof signStrengths)[number], (tree: SourceTree) => boolean>>;
  /** `earlier` is what the providers before this one have found. */
  read(tree: SourceTree, host: Host, vocabulary: Vocabulary, earlier: Contribution[]): Contribution;
  /** Default: `defaultRunner`. */
  runnerFor?(definition: Definition, configuration: Configuration, vm: VmRef): Runner;
}

export const signStrengths = ["strong", "fair", "weak"] as const;

/** A provider's part of a project. Lists are joined. Elsewhere the first provider wins. */
export interface Contribution extends Partial<ProjectFields> {
  /** Returns undefined for another provider's configuration. */
  toolchainOf?(configuration: Configuration): PartialToolchain | undefined;
  /** Maps a file extension to the dialect that such files are written in. */
  dialects?: Record<string, Dialect>;
  /** There are so many configurations that a farm records only those that `ci` names. */
  recordsOnlyNamed?: boolean;
}

export interface ProjectFields {
  suites: Suite[];
  /** The configurations that the project declares. Others are made from their words. */
  configurations: Configuration[];
  /** Maps the name of each unusable declared configuration to the reason. */
  refusals: Map<string, string>;
  toolchains: DeclaredToolchain[];
  /** The words that name variants of configurations. */
  variants: string[];
  /** The named values that a configuration has. */
  valuesOf?(configuration: Configuration): Record<string, string | string[]>;
  /** How QEMU is started for a configuration of any provider. Undefined for the usual way. */
  emulatedAs?(configuration: Configuration): Emulated | undefined;
  /** What tests need and git often does not track, beyond what is declared. */
  madeInputs: string[];
  /** The folders of VMs that git often does not track. */
  madeVms: string[];
  /** The checkout may be partial, so a missing suite does not count as deleted. */
  isPartial?: boolean;
  /** The vocabulary's options, for a name that leaves them out. */
  usualOptions?: object;
  prepare?: PrepareStep;
  ci?: CiRules;
  /** The parsed file, which places the faults that show only once a key is used. */
  farmYaml?: Document;
  /** Finds a test's imports, by which a runner chooses its warm cases. */
  importsOf?(path: string): Imports;
}

/** What a farm that watches the repository does. Only the main branch's rules count. */
export interface CiRules {
  record?: string[];
  try?: string[];
  selectors: string[];
  approvers?: string[];
  "fail-on-slowdown"?: boolean;
}
