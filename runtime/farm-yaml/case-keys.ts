// The keys that say how a case runs and is judged. A suite may have them, and a toolchain too.

import * as z from "zod";
import { browsers, severities } from "../../shared/jobs/driver.ts";
import { methodFormats } from "../../shared/jobs/job.ts";
import { streams } from "../../shared/outcomes/check.ts";
import { inPlainWords } from "../../shared/text/validation.ts";
import {
  commandOf,
  errorTag,
  groupsIn,
  listOf,
  name,
  path,
  pattern,
  seconds,
  shortFor,
  template,
  variableName,
  word,
} from "./values.ts";

export const presetNames = [
  "dart-lsp",
  "expect-comments",
  "golden",
  "googletest",
  "libtest",
  "test262",
] as const;

const ofProject = ["arch", "mode", "root", "test", "dir", "name", "case", "variant"];
const projectPath = template(...ofProject).refine(Boolean, "cannot be empty");
const argument = template(...ofProject, "out", "scratch", "vm");
const commandWord = template(...ofProject, "out", "scratch", "vm", "args").refine(
  (text) => text === "{args}" || !/(?<!\$)\{args\}/.test(text),
  "{args} stands for several arguments, so it must be one by itself",
);
const command = commandOf(commandWord);
const someText = z.string().min(1, "cannot be empty");
const searched = word.refine(Boolean, "cannot be empty");

export function isExitCode(text: string): boolean {
  return /^\d{1,3}$/.test(text) && Number(text) <= 255;
}

function exits(mayBeGroup: boolean): z.ZodType<string[]> {
  const isKnown = (text: string): boolean =>
    isExitCode(text) || text === "nonzero" || (mayBeGroup && /^\$\d$/.test(text));
  return listOf(word.refine(isKnown, "an exit code is 0 to 255, or nonzero")).refine(
    (all) => all.length === 1 || (all.length > 1 && !all.includes("nonzero")),
    "give nonzero alone, or at least one code",
  );
}

const output = z.strictObject({
  lines: listOf(word).optional(),
  file: listOf(projectPath).optional(),
  run: command.optional(),
});
const stream = shortFor(
  "lines",
  output.refine(
    ({ lines, file, run }) => (lines === undefined) !== (!file?.length && !run),
    "give a list of lines, or else file, run or both",
  ),
).describe("A list of lines, { file: GOLDEN } or { run: REFERENCE }.");

const expect = z.strictObject({
  stdout: stream.optional(),
  stderr: stream.optional(),
  has: listOf(searched).optional().describe("Texts that the output holds."),
  lacks: listOf(searched).optional(),
  exit: exits(false).optional(),
  skip: pattern
    .refine((source) => source !== "", "cannot be empty")
    .optional()
    .describe("A pattern on the output, by which a case skips itself."),
});

const piece = z.strictObject({ text: word.optional(), file: projectPath.optional() });
const filledPiece = piece.refine(
  ({ text, file }) => (text === undefined) !== !file,
  "give a file, or { text: TEXT }",
);
const prelude = listOf(shortFor("file", filledPiece));

const conditions = z.strictObject({
  match: pattern,
  within: pattern.optional().describe("Only the first match of this is looked at."),
  unless: pattern.optional(),
  split: someText.optional().describe("Applies the rule to each part of $1."),
});
const effects = z.strictObject({
  stdout: listOf(word).optional(),
  stderr: listOf(word).optional(),
  has: listOf(searched).optional(),
  lacks: listOf(searched).optional(),
  exit: exits(true).optional(),
  ignore: listOf(z.enum(streams)).optional().describe("Streams that are then not compared."),
  args: listOf(argument).optional(),
  stdin: listOf(word).optional(),
  prepend: prelude.optional(),
  skip: z.union([z.literal(true), z.string().min(1)], "expected true, or a reason").optional(),
  only: listOf(word).optional(),
});
const wholeRule = conditions.extend(effects.shape);

const rule = wholeRule.superRefine(
  ({ match, within: _, unless: __, split, ...rest }, context) => {
    const complain = (message: string): void => context.addIssue({ code: "custom", message });
    if (Object.keys(rest).length === 0)
      complain(`it does nothing; add one of ${Object.keys(effects.shape).join(", ")}`);
    const used = [...JSON.stringify(rest).matchAll(/\$\$|\$(\d)/g)].map(([, group = 0]) =>
      Number(group),
    );
    const highest = Math.max(split ? 1 : 0, ...used);
    if (highest > groupsIn(match))
      complain(`$${highest} is used, and its pattern has no such group`);
  },
  { when: ({ issues }) => issues.length === 0 },
);

const variant = z.strictObject({ args: listOf(argument).optional(), prepend: prelude.optional() });

const list = z.strictObject({
  run: commandOf(template("arch", "mode", "root", "test", "dir", "name", "out", "scratch", "vm")),
  case: pattern.default("^\\s*(\\S.*?)\\s*$").describe("Matches a line that names a case."),
  group: pattern.optional().describe("Matches a line that starts the names of the cases after it."),
  disabled: pattern.optional().describe("Matches the part of a name that says that it is skipped."),
});

const reportFiles = z.strictObject({ junit: argument.optional(), tap: argument.optional() });
const methods = shortFor(
  "format",
  reportFiles
    .extend({ format: z.enum(methodFormats).optional() })
    .refine((given) => Object.keys(given).length === 1, "give one format")
    .transform(({ format, junit, tap }) => ({
      format: format ?? (junit === undefined ? "tap" : "junit"),
      file: junit ?? tap,
    })),
).describe("How each file reports its test methods: a format on stdout, or { junit: FILE }.");

const page = z.strictObject({
  browser: z.enum(browsers),
  open: listOf(argument)
    .refine((files) => files.length > 0, "needs at least one file")
    .describe("A page, scripts, modules and Wasm modules, in order."),
});
const step = z
  .any()
  .transform((written, context) => {
    const isMap = typeof written === "object" && written !== null && !Array.isArray(written);
    const { data, error } = (isMap ? page : command).safeParse(written, inPlainWords);
    for (const issue of error?.issues ?? []) context.addIssue({ ...issue });
    return data ?? z.NEVER;
  })
  .meta({ type: ["array", "object"] });

const lsp = z
  .strictObject({
    language: word.describe("The languageId of the test files."),
    source: errorTag,
    severities: listOf(z.enum(severities)).refine((all) => all.length > 0, "needs at least one"),
    text: z.enum(["message", "code"]).describe("What of a diagnostic an expectation names."),
    highlights: z.boolean().describe("True gives each file a case for its semantic tokens."),
    initialization: z.unknown().describe("The server's initializationOptions."),
    settings: z.unknown().describe("What workspace/configuration is answered from."),
    wait: word.describe("A request that the server answers once it has analysed everything."),
    settle: seconds,
    typo: word.describe("What the server must find fault with, before a file counts as clean."),
  })
  .partial();

export const caseKeys = z
  .strictObject({
    preset: z.enum(presetNames).describe("Stands for a set of these keys."),
    args: z.array(commandWord).describe("The VM's arguments."),
    steps: z
      .array(step)
      .min(1, "needs at least one command")
      .refine((all) => all.slice(0, -1).every(Array.isArray), "only the last step can be a browser")
      .describe("Commands, in place of args."),
    cwd: template(...ofProject, "out", "scratch").describe("The working folder."),
    env: z.record(variableName, argument),
    stdin: listOf(projectPath).describe("A file to read from, where it exists."),
    "merge-stderr": z.boolean().describe("Sends stderr to stdout, as 2>&1 does."),
    writable: listOf(template(...ofProject, "scratch")).describe(
      "Folders of which each case gets a copy.",
    ),
    prepend: prelude.describe("What is put before the test's text."),
    expect,
    rules: z.array(rule).describe("Patterns over the test's text, and what each match adds."),
    variants: z.record(name, shortFor("args", variant)).describe("Named sets of arguments."),
    only: listOf(word).describe("The variants that run."),
    list,
    methods,
    lsp: lsp.describe("Makes the VM a language server."),
    inputs: listOf(path).describe(
      "What tests read outside their suite's folder, and git does not track.",
    ),
  })
  .partial();

export type CaseKeys = z.output<typeof caseKeys>;
export type PageStep = z.output<typeof page>;
export type Rule = z.output<typeof rule>;
export type Piece = z.output<typeof piece>;

export const innerMaps = [expect, wholeRule, list, reportFiles, piece, page, lsp];
