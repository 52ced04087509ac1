// Builds a configuration from the words of its name and, in a matrix, its options.

import * as z from "zod";
import { maxTimeoutSeconds } from "../../shared/cases/timeout.ts";
import {
  type Configuration,
  defaults,
  type OptionList,
  optionLists,
  type Switch,
  switches,
} from "../../shared/configuration/configuration.ts";
import type { Host } from "../../shared/configuration/platform.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import type { DeclaredToolchain } from "../toolchain/toolchain.ts";
import {
  allWords,
  defaultCompilers,
  defaultRuntimes,
  namedOptions,
  releaseByDefault,
  switchWords,
} from "./vocabulary.ts";

function each<K extends string, V>(keys: readonly K[], value: V): Record<K, V> {
  return Object.fromEntries(keys.map((key) => [key, value])) as Record<K, V>;
}

export const optionsSchema = z
  .strictObject({
    architecture: z.enum(namedOptions.architecture),
    system: z.enum(namedOptions.system),
    compiler: z.enum(namedOptions.compiler),
    runtime: z.enum(namedOptions.runtime),
    mode: z.enum(namedOptions.mode),
    sanitizer: z.enum(namedOptions.sanitizer),
    nnbd: z.enum(namedOptions.nnbd),
    "gen-snapshot-format": z.enum(namedOptions["gen-snapshot-format"]),
    "builder-tag": z.string(),
    babel: z.string(),
    timeout: z.number().min(-1).max(maxTimeoutSeconds),
    ...each<Switch, z.ZodBoolean>(switches, z.boolean()),
    ...each<OptionList, z.ZodArray<z.ZodString>>(optionLists, z.array(z.string())),
  })
  .partial();

export type Options = z.infer<typeof optionsSchema>;

/** For what a name leaves out. */
export type Usual = Host & Pick<Options, "nnbd">;

/** A matrix entry. Words that are no option's value do nothing. */
export function dartConfiguration(name: string, given: Options, usual: Usual): Configuration {
  const options = withWords(name.split("-"), given);
  const compiler = options.compiler ?? defaultCompilers[options.runtime ?? ""];
  if (compiler === undefined) throw new UsageError("it names no compiler and no runtime.");
  const runtime = options.runtime ?? defaultRuntimes[compiler] ?? "none";
  const mode = options.mode ?? (releaseByDefault.includes(compiler) ? "release" : "debug");
  const whole = complete(name, { nnbd: usual.nnbd, ...options, compiler, runtime, mode }, usual);
  const stated = defaults.filter(
    (value) => given.mode === value || given["gen-snapshot-format"] === value,
  );
  return stated.length > 0 ? { ...whole, stated } : whole;
}

/** The toolchain whose name stands among the words; of several, the longest. */
export function toolchainIn(name: string, all: DeclaredToolchain[]): DeclaredToolchain | undefined {
  return all
    .filter((toolchain) => `-${name}-`.includes(`-${toolchain.name}-`))
    .sort((a, b) => b.name.length - a.name.length)[0];
}

function wordsBeside(name: string, toolchain?: DeclaredToolchain): string[] {
  if (!toolchain) return name.split("-");
  return `-${name}-`.replace(`-${toolchain.name}-`, "-").split("-").slice(1, -1);
}

export function unknownWords(name: string, toolchains: DeclaredToolchain[]): string[] {
  const words = wordsBeside(name, toolchainIn(name, toolchains));
  return words.filter((word) => !allWords.includes(word));
}

/** A name that no matrix defines. The caller has checked it with `unknownWords`. */
export function configurationFromWords(
  name: string,
  toolchains: DeclaredToolchain[],
  usual: Usual,
): Configuration {
  const toolchain = toolchainIn(name, toolchains);
  const words = wordsBeside(name, toolchain);
  const given: Options = {};
  for (const [word, option] of Object.entries(switchWords)) {
    if (words.includes(word)) given[option] = true;
  }
  if (!toolchain) {
    // A matrix ignores the word `none`. Beside a web compiler it can only mean the runtime.
    const { compiler = "", runtime } = withWords(words, given);
    const isWeb = /^(dart2js|dart2wasm|ddc|dartdev[ck])$/.test(compiler);
    if (isWeb && !runtime && words.includes("none")) given.runtime = "none";
    return dartConfiguration(name, given, usual);
  }
  const options = withWords(words, given);
  const second = options.compiler ?? (options.runtime === "vm" ? undefined : options.runtime);
  if (second) throw new UsageError(`it names both ${toolchain.name} and ${second}.`);
  const tools = { compiler: toolchain.name, runtime: "vm", timeout: toolchain.timeoutSeconds };
  return complete(name, { mode: "release", ...options, ...tools }, usual);
}

function withWords(written: string[], given: Options): Options {
  const words = written
    .filter((word) => word !== "none" && !(word === "vm" && written.includes("aot")))
    .map((word) => (word === "aot" ? "dart_precompiled" : word === "dyn" ? "dart2bytecode" : word));
  const options: Record<string, unknown> = { ...given };
  for (const [option, values] of Object.entries<readonly string[]>(namedOptions)) {
    const [first, second] = values.filter((value) => words.includes(value));
    if (first === undefined) continue;
    if (second) throw new UsageError(`it gives the ${option} as both ${first} and ${second}.`);
    if (option in given) throw new UsageError(`the ${option} is in both its name and its options.`);
    options[option] = first;
  }
  return options as Options;
}

type Decided = Options & Pick<Configuration, "compiler" | "runtime" | "mode">;

function complete(name: string, options: Decided, host: Host): Configuration {
  const lists = optionLists.filter((list) => options[list]?.length);
  return {
    name,
    compiler: options.compiler,
    runtime: options.runtime,
    system: options.system ?? host.system,
    mode: options.mode,
    architecture: options.architecture ?? host.machine,
    sanitizer: options.sanitizer ?? "none",
    nnbd: options.nnbd ?? "strong",
    builderTag: options["builder-tag"] ?? "",
    timeoutSeconds: (options.timeout ?? 0) > 0 ? options.timeout : undefined,
    genSnapshotFormat: options["gen-snapshot-format"] ?? "assembly",
    babel: options.babel,
    switches: switches.filter((option) => options[option]),
    lists: Object.fromEntries(lists.map((list) => [list, options[list]])),
  };
}
