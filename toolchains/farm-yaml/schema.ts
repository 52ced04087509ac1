// What farm.yaml may hold. farm.schema.json is made from this.

import * as z from "zod";
import { outcomes } from "../../core/outcome.ts";
import { methodFormats } from "../../core/test-case.ts";
import { maxTimeoutSeconds } from "../../core/timeout.ts";
import { resolveWithin } from "../../suites/files/paths.ts";

/** One item may stand without its brackets. */
function listOf<T extends z.ZodType>(item: T): z.ZodType<z.output<T>[]> {
  const either = { type: ["string", "array"], items: { type: "string" } };
  return z
    .any()
    .transform((value) => (typeof value === "string" ? [value] : value))
    .pipe(z.array(item))
    .meta(either);
}

/** YAML reads `3` and `true` as values, but in a command they are words. */
function template(...allowed: string[]): z.ZodType<string> {
  return z
    .any()
    .refine(
      (value) => typeof value !== "object" || value === null,
      'expected text; a {placeholder} needs quotes, as in "{test}"',
    )
    .transform((value) =>
      typeof value === "number" || typeof value === "boolean" ? String(value) : value,
    )
    .pipe(z.string().refine((text) => !text.includes("\0"), "an argument cannot hold a NUL"))
    .superRefine((text, context) => {
      for (const [written, name] of text.matchAll(/(?<!\$)\{([a-z]+)\}/g)) {
        if (allowed.includes(name ?? "")) continue;
        const known = allowed.map((word) => `{${word}}`).join(", ");
        context.addIssue({ code: "custom", message: `${written} is unknown here; use ${known}` });
      }
    })
    .meta({ type: ["string", "number", "boolean"] });
}

const path = z.string().transform((written, context) => {
  const resolved = resolveWithin("", written.replaceAll("\\", "/"));
  if (resolved !== undefined) return resolved;
  context.addIssue({ code: "custom", message: "must be a relative path inside the project" });
  return z.NEVER;
});

const timeoutRule = `must be a number of seconds above 0 and at most ${maxTimeoutSeconds}`;
const seconds = z
  .any()
  .transform((value) =>
    typeof value === "string" && /^\d+(\.\d+)?$/.test(value) ? Number(value) : value,
  )
  .pipe(z.number().positive(timeoutRule).max(maxTimeoutSeconds, timeoutRule))
  .meta({ type: "number", description: "Seconds." });
const glob = z.string().min(1, "a glob cannot be empty");

export const suiteSchema = z.strictObject({
  path: path.describe("The folder of the tests."),
  include: listOf(glob).optional().describe("Globs, from that folder. Default: *_test.dart."),
  exclude: listOf(glob).default([]),
  status: listOf(path).optional().describe("Status files, from the project's root."),
  methods: z
    .enum(methodFormats)
    .optional()
    .describe("How each file reports its test methods on stdout."),
  "dart-markers": z
    .boolean()
    .default(true)
    .describe("False makes //# and the @runtime-error family plain text."),
});

const build = z.strictObject({
  run: z
    .array(template("arch", "mode", "out"))
    .min(1, "needs at least the program to run")
    .describe("The command. It fills {out}."),
  inputs: listOf(path).default([""]).describe("All that it reads from the project."),
  timeout: seconds.default(3600),
});

const diagnostics = z.strictObject({
  source: z
    .string()
    .regex(/^(?!context$|error$)[\w+.-]+$/, "a tag has letters, digits and _ + . -")
    .describe("The tag in expectations: // [TAG] message."),
  pattern: z
    .string()
    .superRefine((pattern, context) => {
      try {
        const groups = new RegExp(`${pattern}|`).exec("")?.groups ?? {};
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

const exitCode = z.string().regex(/^(1?\d?\d|2[0-4]\d|25[0-5])$/, "an exit code is 0 to 255");

export const toolchainSchema = z.strictObject({
  build: build.optional(),
  vm: template("arch", "mode", "out")
    .refine(Boolean, "cannot be empty")
    .describe("{out}/PATH, a path, or a program on PATH."),
  args: z.array(template("arch", "mode", "out", "test", "scratch")).default(["{test}"]),
  batch: z
    .array(template("arch", "mode", "out"))
    .optional()
    .describe("The arguments that make the VM speak Dart's batch protocol."),
  cache: z.boolean().default(true).describe("False if tests read what the farm cannot see."),
  inputs: listOf(path)
    .default([])
    .describe("What tests read outside their suite's folder, and git does not track."),
  "exit-codes": z.record(exitCode, z.enum(outcomes)).default({}),
  diagnostics: diagnostics.optional(),
  timeout: seconds.optional(),
});

const ci = z.strictObject({
  record: listOf(z.string())
    .optional()
    .describe("The configurations for the main branch. Default: those under configurations."),
  try: listOf(z.string()).optional().describe("The configurations for reviews. Default: the same."),
  selectors: listOf(z.string()).default([]),
  approvers: listOf(z.string()).optional().describe("The names of the tokens that may approve."),
});

const name = z
  .string()
  .regex(/^[^\s/:.*()|-][^/:*()|]*$/, "a name cannot hold / : * ( ) or |, nor start with . or -");

export const farmYamlSchema = z.strictObject({
  suites: z.record(name, suiteSchema).nullish(),
  toolchains: z.record(name, toolchainSchema).nullish(),
  configurations: listOf(z.string())
    .nullish()
    .describe("Names, in which (a|b) stands for each choice."),
  ci: ci.nullish(),
});

export const knownKeys = [
  farmYamlSchema,
  suiteSchema,
  toolchainSchema,
  build,
  diagnostics,
  ci,
].flatMap(({ shape }) => Object.keys(shape));
