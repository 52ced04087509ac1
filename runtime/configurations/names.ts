// The names of configurations. A name is words between dashes, and may hold a toolchain's name.

import { isDeepStrictEqual } from "node:util";
import type { Configuration } from "../../shared/configuration/configuration.ts";
import type { Host } from "../../shared/configuration/platform.ts";
import { UsageError, unlessBadInput } from "../../shared/errors/errors.ts";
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
  /** Why a comparison means nothing, if so. */
  faultIn(comparison: Comparison, own: OwnWords): string | undefined;
  isSatisfiable(condition: Condition, own: OwnWords): boolean;
}

/** The words that a project adds to the vocabulary. */
export interface OwnWords {
  toolchains: ToolchainName[];
  variants: string[];
}

/** A toolchain that the project's own files define. Its name is then a word for configurations. */
export interface DeclaredToolchain extends ToolchainName {
  /** The VM's path as it is written, with each configuration's values. It is empty if there is no VM. */
  vms: string[];
  /** The paths that the toolchain's tests and its build read. */
  inputs: string[];
  errorSource?: ErrorSource;
}

export interface ToolchainName {
  name: string;
  timeoutSeconds?: number;
}

/** What a name is read against. */
export interface Declarations extends OwnWords {
  vocabulary: Vocabulary;
  configurations: Configuration[];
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

export function unknownWords(declarations: Declarations, name: string): string[] {
  const { vocabulary, toolchains, variants } = declarations;
  const [words] = splitName(name, toolchains);
  return words.filter((word) => !vocabulary.words.includes(word) && !variants.includes(word));
}

export function knownWords({ vocabulary, toolchains, variants }: Declarations): string[] {
  return [...toolchains.map(({ name }) => name), ...variants, ...vocabulary.words];
}

/** Refuses a variant whose word already chooses something that every configuration has. */
export function requireFreeWord({ vocabulary, toolchains }: Declarations, word: string): void {
  const options = ["architecture", "system", "mode", "compiler", "runtime"];
  const meaning = toolchains.some(({ name }) => name === word)
    ? "toolchain"
    : options.find((option) => vocabulary.options[option]?.includes(word));
  if (meaning === undefined) return;
  const hasSection = meaning === "architecture" || meaning === "mode";
  const advice = hasSection ? `its settings go under \`${meaning}s\`` : "choose another word";
  throw new UsageError(`${word} already names the ${meaning} of a configuration; ${advice}.`);
}

/** Adds the variant that the configuration's name has, if it has one. */
export function withVariant(configuration: Configuration, own: OwnWords): Configuration {
  const [variant] = variantsIn(configuration.name, own);
  return variant === undefined ? configuration : { ...configuration, variant };
}

function variantsIn(name: string, { toolchains, variants }: OwnWords): string[] {
  const [words] = variants.length > 0 ? splitName(name, toolchains) : [[]];
  return variants.filter((variant) => words.some((word) => word === variant));
}

/** Makes the configuration for a name that no matrix defines, and that has no unknown word. */
export function configurationFromWords(
  declarations: Declarations,
  name: string,
  usualOptions?: object,
): Configuration {
  const { vocabulary, toolchains, host } = declarations;
  const [variant, second] = variantsIn(name, declarations);
  if (second) throw new UsageError(`it gives the variant as both ${variant} and ${second}.`);
  const [words, toolchain] = splitName(name, toolchains);
  // A variant named asan is still a sanitizer, but Dart's words such as aot are not a toolchain's.
  const isOnlyVariant = (word: string): boolean =>
    word === variant && toolchain !== undefined && !vocabulary.options.sanitizer?.includes(word);
  const rest = words.filter((word) => !isOnlyVariant(word));
  const usual = { ...host, ...usualOptions };
  return withVariant(vocabulary.configurationOf(name, rest, usual, toolchain), declarations);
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
