// How one kind of toolchain adds to a project. runtime/registry.ts lists them.

import type { Configuration } from "../../shared/configuration/configuration.ts";
import type { Host } from "../../shared/configuration/platform.ts";
import type { SourceTree } from "../../shared/files/source-tree.ts";
import type { PrepareStep } from "../../shared/jobs/build.ts";
import type { Document } from "../files/document.ts";
import type { Dialect } from "../toolchain/dialect.ts";
import type { DeclaredToolchain, Toolchain } from "../toolchain/toolchain.ts";
import type { Suite } from "./suite.ts";

export interface Provider {
  /** The files that say what is run, and how. */
  rulePaths: string[];
  /** The other files that `read` goes by. A snapshot must have them too. */
  markPaths: string[];
  /** Whether a folder is a project's root. A surer sign wins over a nearer one. */
  rootSigns: Partial<Record<Sureness, (tree: SourceTree) => boolean>>;
  /** `earlier` is what the providers before this one have found. */
  read(tree: SourceTree, host: Host, earlier: Provided[]): Provided;
}

export const sureness = ["certain", "likely", "possible"] as const;
type Sureness = (typeof sureness)[number];

export interface Provided {
  suites: Suite[];
  configurations: Configuration[];
  /** By name: why the others that it declares cannot be used. */
  refusals?: Map<string, string>;
  /** For a name that does not say. */
  usualNnbd?: Configuration["nnbd"];
  declared?: DeclaredToolchain[];
  /** Undefined for another provider's configuration. */
  toolchainOf(configuration: Configuration): Toolchain | undefined;
  /** By the extension of the files that are written in it. */
  dialects?: Record<string, Dialect>;
  /** What tests need and git often does not track, beyond what is declared. */
  madeInputs?: string[];
  /** The same for the folders of VMs. */
  madeVms?: string[];
  /** A checkout may hold only some of the suites. */
  isPartial?: boolean;
  /** It has so many configurations that a farm records only those that `ci` names. */
  recordsOnlyNamed?: boolean;
  prepare?: PrepareStep;
  ci?: CiRules;
  /** For faults that show only once a key's value is used. */
  farmYaml?: Document;
}

/** What an orchestrator that watches the repository does. It is read from the main branch alone. */
export interface CiRules {
  record?: string[];
  try?: string[];
  selectors: string[];
  approvers?: string[];
}
