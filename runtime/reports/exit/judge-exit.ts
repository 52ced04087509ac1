// Judges how the last command of a case ended, and what it printed, by its check.

import { once } from "../../../shared/collections/groups.ts";
import { notStartedCodes } from "../../../shared/jobs/reads.ts";
import { neverExpected, type Observation } from "../../../shared/outcomes/actual.ts";
import {
  blessingHeading,
  type Check,
  differencesHeading,
  type ExpectedOutput,
  mismatchHeading,
  type OutputStream,
  streams,
} from "../../../shared/outcomes/check.ts";
import type { Exit } from "../../../shared/processes/launcher.ts";
import { describeDifference } from "./difference.ts";
import { isCut } from "./transcript.ts";

export interface Checked extends Observation {
  /** The text to add at the end of the log. */
  remarks: string;
}

/** The reference programs' exits, by the stream that each stands for. */
export type References = Partial<Record<OutputStream, Exit>>;

/** A timeout or a signal is never what a test asks for. */
function died({ timedOut, signal }: Exit): boolean {
  return timedOut || signal !== undefined;
}

export function skipsByCode(check: Check | undefined, exit: Exit): boolean {
  return !died(exit) && check?.skipCodes.includes(exit.code) === true;
}

function namesCode({ exitCodes, mustFail }: Check): boolean {
  return exitCodes.length > 0 || mustFail;
}

function isRightCode({ exitCodes, mustFail }: Check, exit: Exit, usual: Observation): boolean {
  if (died(exit)) return false;
  if (exitCodes.length > 0) return exitCodes.includes(exit.code);
  if (!mustFail) return usual.outcome === "Pass";
  return exit.code !== 0 && !notStartedCodes.includes(exit.code) && usual.outcome !== "Crash";
}

/** Whether the output decides, and so whether a reference program has to run. */
export function endsAsExpected(check: Check, exit: Exit, usual: Observation): boolean {
  return (
    isRightCode(check, exit, usual) ||
    (check.mayFail && !namesCode(check) && !neverExpected.has(usual.outcome))
  );
}

export function judgeExit(
  check: Check,
  exit: Exit,
  usual: Observation,
  references: References,
): Checked {
  if (!endsAsExpected(check, exit, usual)) {
    if (neverExpected.has(usual.outcome)) return { ...usual, remarks: "" };
    const wanted = check.mustFail ? "other than 0" : check.exitCodes.join(" or ");
    const differences = [
      ...(namesCode(check) ? [`the exit code should be ${wanted}\n`] : []),
      ...mismatchesOf(check, exit, {}),
    ];
    const outcome = usual.outcome === "Pass" ? "MissingRuntimeError" : usual.outcome;
    const remarks = differences.length > 0 ? differencesHeading + differences.join("") : "";
    // Without `runFailed`, no marker can take this for the failure that the marker expects.
    return { outcome, remarks };
  }
  const searches = check.has.length + check.lacks.length > 0;
  if (streams.some((stream) => isCut(exit[stream]) && (check[stream] || searches)))
    return { outcome: "TruncatedOutput", remarks: "" };
  const failed = Object.values(references).find(
    (each) => died(each) || ![0, exit.code].includes(each.code),
  );
  if (failed)
    return { outcome: "Fail", remarks: `${mismatchHeading}the reference program failed\n` };
  const mismatches = mismatchesOf(check, exit, references);
  const blessing = check.blesses ? blessingOf(check, exit) : "";
  if (mismatches.length > 0)
    return { outcome: "WrongOutput", remarks: mismatchHeading + mismatches.join("") + blessing };
  const isNamedCode = namesCode(check) && !check.mayFail;
  return { ...(isNamedCode ? { outcome: "Pass", runFailed: false } : usual), remarks: blessing };
}

function matches({ forms }: ExpectedOutput, printed: Buffer): boolean {
  return forms.some((form) => printed.equals(form));
}

/** Describes each mismatch in a few lines, of which the first says what is wrong. */
function mismatchesOf(check: Check, exit: Exit, references: References): string[] {
  // Texts are compared as bytes, since output need not be UTF-8.
  const bytesOf = (text: string): string => Buffer.from(text).toString("latin1");
  const searched = once(() =>
    streams.map((stream) =>
      check.quotable.reduce(
        (rest, line) => rest.replaceAll(bytesOf(line), "\n"),
        exit[stream].kept.toString("latin1"),
      ),
    ),
  );
  const holds = (text: string): boolean =>
    searched().some((output) => output.includes(bytesOf(text)));
  const ofStreams = streams.flatMap((stream) => {
    const [given, reference, printed] = [check[stream], references[stream], exit[stream].kept];
    if (!given || (given.reference.length > 0 && !reference)) return [];
    const expected = reference ? { ...given, forms: [reference[stream].kept] } : given;
    const [form] = expected.forms;
    if (!form) return `there is no golden file ${expected.file}; \`farm bless\` writes it\n`;
    const origin = reference ? "the reference program" : (expected.file ?? "expected");
    return matches(expected, printed) ? [] : describeDifference(stream, origin, form, printed);
  });
  return [
    ...ofStreams,
    ...check.has
      .filter((text) => !holds(text))
      .map((text) => `the output lacks ${JSON.stringify(text)}\n`),
    ...check.lacks.filter(holds).map((text) => `the output has ${JSON.stringify(text)}\n`),
  ];
}

/** A golden file that is right already is null. */
function blessingOf(check: Check, exit: Exit): string {
  const files = streams.flatMap((stream) => {
    const [expected, printed] = [check[stream], exit[stream].kept];
    if (expected?.file === undefined) return [];
    return [[expected.file, matches(expected, printed) ? null : printed.toString("base64")]];
  });
  return `${blessingHeading}${JSON.stringify(Object.fromEntries(files))}\n`;
}
