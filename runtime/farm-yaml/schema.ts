// What farm.yaml may hold. farm.schema.json is made from this.

import * as z from "zod";
import { reuseModes } from "../../shared/jobs/build.ts";
import { outcomes } from "../../shared/outcomes/outcome.ts";
import { caseKeys, innerMaps } from "./case-keys.ts";
import { portKeys } from "./port-keys.ts";
import {
  commandOf,
  errorTag,
  glob,
  listOf,
  name,
  path,
  seconds,
  shortFor,
  template,
  variableName,
  word,
} from "./values.ts";

export const suiteSchema = z.strictObject({
  path: path.optional().describe("The folder of the tests."),
  include: listOf(glob).optional().describe("Globs, from that folder. Default: *_test.dart."),
  exclude: listOf(glob).default([]),
  status: listOf(path).optional().describe("Status files, from the project's root."),
  toolchains: listOf(z.string()).optional().describe("Those that run it. Default: all."),
  ...caseKeys.shape,
  "dart-markers": z
    .boolean()
    .default(true)
    .describe("False makes //# and the @runtime-error family plain text."),
});

const buildWord = template("arch", "mode", "out");
const inputs = listOf(path).default([""]).describe("All that it reads from the project.");

const build = z.strictObject({
  run: commandOf(buildWord).describe("The command. It fills {out}, or has outputs."),
  env: z.record(variableName, buildWord).optional().describe("The command's variables."),
  inputs,
  outputs: listOf(template("arch", "mode").pipe(path))
    .default([])
    .describe("What to copy to {out} from where it ran."),
  incremental: z
    .enum(reuseModes)
    .default("checked")
    .describe("How far an earlier build's files are used."),
  timeout: seconds.default(3600),
});

export const prepareSchema = z.strictObject({
  preset: z.enum(["gclient"]).optional().describe("Gives the other keys their defaults."),
  run: commandOf(word).optional(),
  inputs,
  creates: listOf(path).optional().describe("A checkout that has all of these needs no preparing."),
  network: z.boolean().optional().describe("True sends it to workers that allow that."),
  incremental: z
    .boolean()
    .optional()
    .describe("True runs it on top of what it made the last time."),
  timeout: seconds.default(3600),
});

const diagnostics = z.strictObject({
  source: errorTag,
  pattern: z
    .string()
    .superRefine((pattern, context) => {
      try {
        const groups = new RegExp(`|${pattern}`).exec("")?.groups ?? {};
        const missing = ["file", "line", "message"].find((name) => !(name in groups));
        if (missing)
          context.addIssue({ code: "custom", message: `needs a group (?<${missing}>…)` });
      } catch {
        context.addIssue({ code: "custom", message: "not a regular expression" });
      }
    })
    .describe(
      "Matches one line of output, with the groups file, line and message, and optionally column and length.",
    ),
});

export const skipOutcomes = ["Skip", "Skipped"] as const;
const exitCode = z.string().regex(/^(1?\d?\d|2[0-4]\d|25[0-5])$/, "an exit code is 0 to 255");

export const toolchainSchema = z.strictObject({
  build: build.optional(),
  vm: buildWord
    .refine(Boolean, "cannot be empty")
    .optional()
    .describe("{out}/PATH, a path, or a program on PATH."),
  ...caseKeys.shape,
  batch: z
    .array(buildWord)
    .optional()
    .describe("The arguments that make the VM speak Dart's batch protocol."),
  cache: z.boolean().default(true).describe("False if tests read what the farm cannot see."),
  "exit-codes": z.record(exitCode, z.enum([...outcomes, ...skipOutcomes])).default({}),
  diagnostics: diagnostics.optional(),
  timeout: seconds.optional(),
});

const ci = z.strictObject({
  record: listOf(z.string())
    .optional()
    .describe("The configurations for the main branch. Default: those under configurations."),
  try: listOf(z.string()).optional().describe("The configurations for reviews. Default: the same."),
  selectors: listOf(z.string()).default([]),
  approvers: listOf(z.string())
    .optional()
    .describe("The logins of the people, and the names of the tokens, that may approve."),
  "fail-on-slowdown": z
    .boolean()
    .optional()
    .describe("A test that has become much slower makes its run red until that is accepted."),
});

export const farmYamlSchema = z.strictObject({
  suites: z.record(name, suiteSchema).nullish(),
  toolchains: z.record(name, toolchainSchema).nullish(),
  ...portKeys.shape,
  prepare: shortFor("preset", prepareSchema)
    .nullish()
    .describe("Fetches the project's dependencies, before it is built or tested."),
  ci: ci.nullish(),
});

export const knownKeys = [
  farmYamlSchema,
  suiteSchema,
  toolchainSchema,
  build,
  prepareSchema,
  diagnostics,
  ci,
  ...innerMaps,
].flatMap(({ shape }) => Object.keys(shape));

/** The keys that take a number or a truth value, and not text. */
export const valueKeys = [
  ...["timeout", "cache", "dart-markers", "merge-stderr", "skip", "network", "incremental"],
  ...["highlights", "settle", "initialization", "settings", "fail-on-slowdown"],
];
