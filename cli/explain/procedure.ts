// How `farm explain` shows what a case would run, and what must come of it.

import { basename } from "node:path";
import { describeRequest, requestOf } from "../../shared/jobs/driver.ts";
import { fillPlaces, type Step } from "../../shared/jobs/job.ts";
import { type Check, type ExpectedOutput, streams } from "../../shared/outcomes/check.ts";
import { commandLine, someOf } from "../../shared/text/text.ts";
import { buildLines, stepLine } from "./commands.ts";
import type { LocalCase } from "./local-case.ts";

const maxLines = 10;

/** The commands of the farm that a case's own may need. */
export interface FarmCommands {
  writeFiles: string;
  submit: string;
}

export interface DescribedProcedure {
  /** The command that makes the folders and files that the others name, if they name any. */
  setUp?: string;
  commands: string[];
  checks: string[];
}

/** What no command shows is added to `notes`. */
export function describeProcedure(
  local: LocalCase,
  ofFarm: FarmCommands,
  notes: string[],
): DescribedProcedure {
  const { steps, check, writable = [], prelude } = local.task;
  if (writable.length > 0)
    notes.push(
      `It gets its own copy of ${someOf(writable.map((folder) => folder || "the project"))}.`,
    );
  if (prelude)
    notes.push(
      `Before its text come ${prelude.pieces.map(({ text, file }) => file ?? text).join(", ")}.`,
    );
  const shown = (word: string): string => fillPlaces(word, {});
  const commands = [
    ...buildLines(local),
    ...steps.map((step) => {
      if (step.request === undefined) return stepLine(step, local);
      const [program, request] = [
        commandLine(step.argv.map(shown)),
        requestOf(step.request, shown),
      ];
      notes.push(`Only the farm can talk to ${program}, which ${describeRequest(request)}.`);
      return ofFarm.submit;
    }),
  ];
  const lineOf = (argv: string[]): string => stepLine({ ...(steps.at(-1) as Step), argv }, local);
  const checks = describeCheck(check, lineOf);
  const needsFiles = [...commands, ...checks].some((line) => line.includes(basename(local.folder)));
  return { setUp: needsFiles ? ofFarm.writeFiles : undefined, commands, checks };
}

export function describeKeys(keys: object = {}): string[] {
  return Object.entries(keys).flatMap(([key, value]) =>
    (key === "rules" ? value : [value]).map((each: unknown) => `${key}: ${JSON.stringify(each)}`),
  );
}

/** `lineOf` writes a reference program's command. */
function describeCheck(check: Check | undefined, lineOf: (argv: string[]) => string): string[] {
  if (!check) return [];
  const { has, lacks, exitCodes, mustFail, skip, skipCodes } = check;
  return [
    ...streams.flatMap((stream) =>
      check[stream] ? `${stream} is ${describeOutput(check[stream], lineOf)}` : [],
    ),
    ...has.map((text) => `the output has ${JSON.stringify(text)}`),
    ...lacks.map((text) => `the output lacks ${JSON.stringify(text)}`),
    ...(mustFail || exitCodes.length > 0
      ? [`the exit code is ${mustFail ? "not 0" : exitCodes.join(" or ")}`]
      : []),
    ...(skip === undefined ? [] : [`it is skipped if the output matches ${skip}`]),
    ...skipCodes.map((code) => `it is skipped if the exit code is ${code}`),
  ];
}

function describeOutput(
  { forms: [form], reference, file }: ExpectedOutput,
  lineOf: (argv: string[]) => string,
): string {
  if (file !== undefined) return `what ${file} holds${form ? "" : ", and there is no such file"}`;
  if (!form) return `that of ${lineOf(reference)}`;
  const lines = Buffer.from(form).toString().split("\n").slice(0, -1);
  return lines.length === 0
    ? "empty"
    : someOf(
        lines.map((line) => JSON.stringify(line)),
        maxLines,
      );
}
