// Reads tools/bots/test_matrix.json: configurations, filesets and builders. The file may be older
// or newer than the farm, so an entry that is not understood refuses only its own names.

import * as z from "zod";
import type { Host } from "../../../shared/configuration/platform.ts";
import { UsageError, unlessBadInput } from "../../../shared/errors/errors.ts";
import type { SourceTree } from "../../../shared/files/source-tree.ts";
import { expandTemplate, maxConfigurations } from "../../configurations/template.ts";
import { atKey, type Document, errorAtKey, partOf, validate } from "../../files/document.ts";
import { readJson } from "../../files/json.ts";
import { allWords, type DartConfiguration } from "../configurations/configuration.ts";
import { dartConfiguration, optionsSchema } from "../configurations/from-name.ts";
import type { RunnerTraits } from "./runner-traits.ts";

export const matrixPath = "tools/bots/test_matrix.json";

const step = z.object({
  name: z.string().default("unnamed"),
  script: z.string().default("tools/test.py"),
  arguments: z.array(z.string()).default([]),
  environment: z.record(z.string(), z.string()).default({}),
  fileset: z.string().optional(),
});
const builderSteps = z.object({ steps: z.array(step).default([]) });
const entry = z.object({ options: optionsSchema.default({}) });
const texts = z.record(z.string(), z.string()).catch({});

const schema = z.object({
  filesets: z.record(z.string(), z.array(z.string()).optional().catch(undefined)).catch({}),
  configurations: z.record(z.string(), z.unknown()).default({}),
  builder_configurations: z.array(z.object({ builders: z.array(z.string()).catch([]) })).catch([]),
  sanitizer_options: texts,
  sanitizer_symbolizer: texts,
});

export type BuilderStep = z.infer<typeof step>;

export interface Matrix {
  configurations: DartConfiguration[];
  /** Maps the name of each unusable configuration to the reason. */
  refusals: Map<string, string>;
  filesets: Map<string, string[] | undefined>;
  /** Maps a builder's name to a reader of its steps, which throws if they are not understood. */
  builders: Map<string, () => BuilderStep[]>;
  /** ASAN_OPTIONS and the like, for configurations with a sanitizer. */
  sanitizerOptions: Record<string, string>;
  /** Maps each system to llvm-symbolizer's path in the checkout. */
  symbolizers: Record<string, string>;
}

type RunnerWords = Partial<Pick<RunnerTraits, "usualNnbd" | "words">>;

/** Architectures that forks have, for a tree whose pkg/smith does not name them. */
const otherArchitecture =
  /^(sim)?(loong(arch)?|ppc|powerpc|s390|mips|sparc|aarch|riscv|armv?)(\d\w*|el|x)?$/;

const unknownWords = (name: string): string[] =>
  name.split("-").filter((word) => !allWords.includes(word));

/** Refuses an unknown platform or tool, for which this machine's VM would silently stand in. */
function requireKnownWords(name: string, { words = [] }: RunnerWords): void {
  const word = unknownWords(name).find(
    (each) => words.includes(each) || otherArchitecture.test(each),
  );
  if (word)
    throw new UsageError(`the farm does not know "${word}", and runs nothing else in its place.`);
}

export function matrixIn(tree: SourceTree, host: Host, runner?: RunnerWords): Matrix | undefined {
  if (tree.kind(matrixPath) !== "file") return undefined;
  return toMatrix(readJson(tree, matrixPath), host, runner);
}

export function toMatrix(document: Document, host: Host, runner: RunnerWords = {}): Matrix {
  const data = validate(document, schema);
  const builders: Matrix["builders"] = new Map();
  data.builder_configurations.forEach((group, at) => {
    const part = partOf(document, ["builder_configurations", at]);
    group.builders.forEach((name, index) => {
      const isRepeated = builders.has(name);
      builders.set(name, () => {
        if (isRepeated) throw errorAtKey(part, ["builders", index], `${name} is defined twice.`);
        atKey(part, ["builders", index], () => requireKnownWords(name, runner));
        return validate(part, builderSteps).steps;
      });
    });
  });
  return {
    ...readConfigurations(document, Object.keys(data.configurations), host, runner),
    filesets: new Map(Object.entries(data.filesets)),
    builders,
    sanitizerOptions: data.sanitizer_options,
    symbolizers: data.sanitizer_symbolizer,
  };
}

function readConfigurations(
  document: Document,
  templates: string[],
  host: Host,
  runner: RunnerWords,
): Pick<Matrix, "configurations" | "refusals"> {
  const nnbd = runner.usualNnbd;
  const byName = new Map<string, DartConfiguration>();
  const refusals = new Map<string, string>();
  const byOptions = new Map<string, string>();
  const refuse = (name: string, message: string): void => {
    byName.delete(name);
    if (!refusals.has(name)) refusals.set(name, message);
  };
  const add = (name: string, part: Document): void => {
    const { options } = validate(part, entry, Object.keys(optionsSchema.shape));
    atKey(part, [], () => {
      if (byName.has(name) || refusals.has(name)) throw new UsageError(`${name} is defined twice.`);
      requireKnownWords(name, runner);
      const onFixedHost = dartConfiguration(name, options, { ...fixedHost, nnbd });
      const key = JSON.stringify({ ...onFixedHost, name: "", stated: undefined });
      const twin = byOptions.get(key) ?? name;
      // Twins may differ by a word that the farm ignores. The name with that word is refused.
      const isPlainer = unknownWords(name).length < unknownWords(twin).length;
      if (twin !== name && !isPlainer) throw new UsageError(sameOptions(name, twin));
      if (isPlainer) refuse(twin, errorAtKey(part, [], sameOptions(twin, name)).message);
      byOptions.set(key, name);
      byName.set(name, dartConfiguration(name, options, { ...host, nnbd }));
    });
  };
  for (const template of templates) {
    const part = partOf(document, ["configurations", template]);
    const names = unlessBadInput(() => expandTemplate(template));
    if (byName.size + refusals.size + (names?.length ?? 0) > maxConfigurations)
      throw errorAtKey(part, [], `the matrix has more than ${maxConfigurations} names.`);
    for (const name of names ?? [template]) {
      try {
        if (!names) atKey(part, [], () => expandTemplate(template));
        add(name, part);
      } catch (error) {
        if (!(error instanceof UsageError)) throw error;
        refuse(name, error.message);
      }
    }
  }
  return { configurations: [...byName.values()], refusals };
}

/** Names with equal options are sought on one host, so a name is valid everywhere or nowhere. */
const fixedHost: Host = { system: "linux", machine: "x64" };

function sameOptions(name: string, twin: string): string {
  return `${name} has the same options as ${twin}.`;
}
