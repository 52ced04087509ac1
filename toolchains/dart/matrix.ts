// Reads tools/bots/test_matrix.json: configurations, filesets and builders.

import * as z from "zod";
import type { Configuration } from "../../core/configuration.ts";
import { UsageError } from "../../core/errors.ts";
import type { Host } from "../../core/platform.ts";
import type { SourceTree } from "../../core/source-tree.ts";
import { dartConfiguration, optionsSchema } from "../../suites/configurations/from-name.ts";
import { expandTemplate, maxConfigurations } from "../../suites/configurations/template.ts";
import { atKey, errorAtKey, maxDocumentBytes, validate } from "../../suites/files/document.ts";
import { parseJson } from "../../suites/files/json.ts";
import { readText } from "../../suites/files/text.ts";

export const matrixPath = "tools/bots/test_matrix.json";

const step = z.object({
  name: z.string().default("unnamed"),
  script: z.string().default("tools/test.py"),
  testRunner: z.boolean().default(false),
  arguments: z.array(z.string()).default([]),
  environment: z.record(z.string(), z.string()).default({}),
  fileset: z.string().optional(),
});

const schema = z.object({
  filesets: z.record(z.string(), z.array(z.string())).default({}),
  configurations: z
    .record(z.string(), z.object({ options: optionsSchema.default({}) }))
    .default({}),
  builder_configurations: z
    .array(z.object({ builders: z.array(z.string()), steps: z.array(step).default([]) }))
    .default([]),
  sanitizer_options: z.record(z.string(), z.string()).default({}),
});

export type BuilderStep = z.infer<typeof step>;

export interface Matrix {
  configurations: Configuration[];
  filesets: Map<string, string[]>;
  builders: Map<string, BuilderStep[]>;
  /** ASAN_OPTIONS and the like, for configurations with a sanitizer. */
  sanitizerOptions: Record<string, string>;
}

export function parseMatrix(text: string, host: Host, file = matrixPath): Matrix {
  const document = parseJson(text, file);
  const data = validate(document, schema, Object.keys(optionsSchema.shape));
  const byName = new Map<string, Configuration>();
  const byOptions = new Map<string, string>();
  for (const [template, { options }] of Object.entries(data.configurations)) {
    atKey(document, ["configurations", template], () => {
      for (const name of expandTemplate(template)) {
        if (byName.has(name)) throw new UsageError(`${name} is defined twice.`);
        if (byName.size >= maxConfigurations) {
          throw new UsageError(`the matrix has more than ${maxConfigurations} names.`);
        }
        const configuration = dartConfiguration(name, options, host);
        const key = sameness(dartConfiguration(name, options, nowhere));
        const twin = byOptions.get(key);
        if (twin) throw new UsageError(`${name} has the same options as ${twin}.`);
        byOptions.set(key, name);
        byName.set(name, configuration);
      }
    });
  }
  const builders = new Map<string, BuilderStep[]>();
  data.builder_configurations.forEach((group, at) => {
    group.builders.forEach((name, index) => {
      const path = ["builder_configurations", at, "builders", index];
      if (builders.has(name)) throw errorAtKey(document, path, `${name} is defined twice.`);
      builders.set(name, group.steps);
    });
  });
  return {
    configurations: [...byName.values()],
    filesets: new Map(Object.entries(data.filesets)),
    builders,
    sanitizerOptions: data.sanitizer_options,
  };
}

/** Twins are sought on one fixed host, so that a matrix is valid everywhere or nowhere. */
const nowhere: Host = { system: "linux", machine: "x64" };

function sameness(configuration: Configuration): string {
  return JSON.stringify({ ...configuration, name: "" });
}

export function matrixIn(tree: SourceTree, host: Host): Matrix | undefined {
  if (tree.kind(matrixPath) !== "file") return undefined;
  return parseMatrix(readText(tree, matrixPath, maxDocumentBytes), host);
}
