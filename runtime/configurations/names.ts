// The names of configurations. A name is words between dashes, and may hold a toolchain's name.

import { isDeepStrictEqual } from "node:util";
import type { Configuration } from "../../shared/configuration/configuration.ts";
import type { Host } from "../../shared/configuration/platform.ts";
import { unlessBadInput } from "../../shared/errors/errors.ts";
import type { Target } from "../../shared/runs/run.ts";
import type { Comparison, Condition } from "../suites/status/condition.ts";
import type { ErrorSource } from "../toolchain/dialect.ts";

/** The words of configurations' names and of status files' conditions, and what they mean. */
export interface Vocabulary {
  /** Maps each option to the values that a word can give it. */
  options: Record<string, readonly string[]>;
  words: readonly string[];
  /** The compiler of a project that declares no toolchain. */
  defaultCompiler: string;
  /** `words` are known ones, and `usual` has what they leave out. Throws if they conflict. */
  configurationOf(
    name: string,
    words: string[],
    usual: Host,
    toolchain?: ToolchainName,
  ): Configuration;
  variableIn(configuration: Configuration, variable: string): string;
  /** Why a comparison means nothing, if so. `toolchains` are the names that the project declares. */
  faultIn(comparison: Comparison, toolchains: string[]): string | undefined;
  isSatisfiable(condition: Condition, toolchains: string[]): boolean;
}

/** A toolchain that the project's own files define. Its name is then a word for configurations. */
export interface DeclaredToolchain extends ToolchainName {
  /** The VM's path as it is written. The path is empty if the toolchain has no VM. */
  vm: string;
  /** The paths that the toolchain's tests and its build read. */
  inputs: string[];
  errorSource?: ErrorSource;
}

export interface ToolchainName {
  name: string;
  timeoutSeconds?: number;
}

/** What a name is read against. */
export interface Declarations {
  vocabulary: Vocabulary;
  configurations: Configuration[];
  toolchains: ToolchainName[];
  host: Host;
}

/** The toolchain whose name stands among the words (of several, the longest), and the other words. */
function splitName(name: string, all: ToolchainName[]): [string[], ToolchainName?] {
  const [toolchain] = all
    .filter((each) => `-${name}-`.includes(`-${each.name}-`))
    .sort((a, b) => b.name.length - a.name.length);
  if (!toolchain) return [name.split("-")];
  return [`-${name}-`.replace(`-${toolchain.name}-`, "-").split("-").slice(1, -1), toolchain];
}

export function unknownWords({ vocabulary, toolchains }: Declarations, name: string): string[] {
  return splitName(name, toolchains)[0].filter((word) => !vocabulary.words.includes(word));
}

export function knownWords({ vocabulary, toolchains }: Declarations): string[] {
  return [...toolchains.map(({ name }) => name), ...vocabulary.words];
}

/** Makes the configuration for a name that no matrix defines, and that has no unknown word. */
export function configurationFromWords(
  { vocabulary, toolchains, host }: Declarations,
  name: string,
  usualOptions?: object,
): Configuration {
  const [words, toolchain] = splitName(name, toolchains);
  return vocabulary.configurationOf(name, words, { ...host, ...usualOptions }, toolchain);
}

/**
 * `clox` and `clox-linux-release-x64` are one configuration, and have one history under the declared
 * name. Names without a declared toolchain stay apart, as a matrix may want two for the same options.
 */
export function declaredName(declarations: Declarations, name: string): string {
  const { configurations, toolchains } = declarations;
  const namesToolchain =
    splitName(name, toolchains)[1] && unknownWords(declarations, name).length === 0;
  if (!namesToolchain || configurations.some((each) => each.name === name)) return name;
  const meant = unlessBadInput(() => configurationFromWords(declarations, name));
  return configurations.find((each) => isDeepStrictEqual({ ...each, name }, meant))?.name ?? name;
}

export function declaredTargets(declarations: Declarations, targets: Target[]): Target[] {
  return targets.map((target) => ({
    ...target,
    configuration: declaredName(declarations, target.configuration),
    statusFrom: target.statusFrom && declaredName(declarations, target.statusFrom),
  }));
}
