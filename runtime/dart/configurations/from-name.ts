// Builds a configuration from the words of its name and, in a matrix, its options.

import * as z from "zod";
import { maxTimeoutSeconds } from "../../../shared/cases/timeout.ts";
import type { Host } from "../../../shared/configuration/platform.ts";
import { UsageError } from "../../../shared/errors/errors.ts";
import type { ToolchainName } from "../../configurations/names.ts";
import {
  type DartConfiguration,
  defaultCompilers,
  defaultRuntimes,
  defaults,
  namedOptions,
  optionLists,
  releaseByDefault,
  switches,
  switchWords,
  webCompilers,
} from "./configuration.ts";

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
    ...each(switches, z.boolean()),
    ...each(optionLists, z.array(z.string())),
  })
  .partial();

export type Options = z.infer<typeof optionsSchema>;

/** The values for what a name leaves out. */
type Usual = Host & Pick<Options, "nnbd">;

/** Makes the configuration of a matrix entry. Words that are no option's value do nothing. */
export function dartConfiguration(name: string, given: Options, usual: Usual): DartConfiguration {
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

/** Makes the configuration of a name outside any matrix. `words` lack the toolchain's name. */
export function configurationOf(
  name: string,
  words: string[],
  usual: Usual,
  toolchain?: ToolchainName,
): DartConfiguration {
  const given: Options = {};
  for (const [word, option] of Object.entries(switchWords)) {
    if (words.includes(word)) given[option] = true;
  }
  if (!toolchain) {
    // A matrix ignores the word `none`. Beside a web compiler it can only mean the runtime.
    const { compiler = "", runtime } = withWords(words, given);
    if (webCompilers.includes(compiler) && !runtime && words.includes("none"))
      given.runtime = "none";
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

type Decided = Options & Pick<DartConfiguration, "compiler" | "runtime" | "mode">;

function complete(name: string, options: Decided, host: Host): DartConfiguration {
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
