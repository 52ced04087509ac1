// Results that need a case's output read: static errors, and test methods.

import { UsageError } from "../../core/errors.ts";
import { actualOf } from "../../core/judge.ts";
import type { Result } from "../../core/run.ts";
import type { SourceTree } from "../../core/source-tree.ts";
import {
  describeMismatches,
  type ExpectedError,
  isSameFile,
  matchErrors,
} from "../../core/static-error.ts";
import { type MethodFormat, methodName, type TestCase } from "../../core/test-case.ts";
import type { DiagnosticFormat } from "../../core/toolchain.ts";
import { count } from "../../core/words.ts";
import { readDiagnostics } from "../../runtime/diagnostics/diagnostics.ts";
import { readMethods } from "../../runtime/methods/methods.ts";
import { readText } from "../../suites/files/text.ts";

export interface Reading {
  format: DiagnosticFormat;
  tree: SourceTree;
}

/** The tool ended in order, so what it reported is all it had to say. */
const orderly = ["Pass", "CompileTimeError", "StaticWarning", "RuntimeError"];

export function judgeErrors(
  result: Result,
  { path }: TestCase,
  expected: ExpectedError[],
  { format, tree }: Reading,
): void {
  if (!orderly.includes(result.outcome)) return;
  const found = readDiagnostics(format, result.log);
  if (found.diagnostics.length === 0 && expected.length === 0) return;
  const { mismatches, unchecked } = matchErrors(expected, found);
  result.actual = mismatches.length === 0 ? "Pass" : "MissingCompileTimeError";
  if (found.cut) {
    result.note = `The tool stopped reporting, so the rest could not be checked: ${count(unchecked.length, "expectation")}, and any further errors.`;
  }
  const lineOf = (printed: string, line: number): string | undefined => {
    const file = [path, ...expected.map((error) => error.file)].find((own) =>
      isSameFile(printed, own),
    );
    // Only the test's own files are read, whatever path the tool's output names.
    if (file === undefined) return undefined;
    try {
      return readText(tree, file).split("\n")[line - 1]?.slice(0, 300);
    } catch (error) {
      if (error instanceof UsageError) return undefined;
      throw error;
    }
  };

  result.log = `${describeMismatches(mismatches.slice(0, 50), lineOf)}${result.note ? `${result.note}\n` : ""}${result.log}`;
}

const keptLog = 100_000;

/** The file's own result passes if it ran to its end and its methods explain how it exited. */
export function withMethods(file: Result, format: MethodFormat): Result[] {
  const { methods, complete } = readMethods(format, file.log);
  const died = ["Timeout", "Crash", "DartkCrash", "TruncatedOutput", "CompileTimeError"].includes(
    file.outcome,
  );
  const explained = file.outcome === "Pass" || methods.some(({ state }) => state === "failed");
  file.actual =
    complete && !died && explained ? "Pass" : file.outcome === "Pass" ? "Fail" : file.outcome;
  if (file.log.length > 2 * keptLog)
    file.log = `${file.log.slice(0, keptLog)}\n[…]\n${file.log.slice(-keptLog)}`;
  if (!complete) file.log = `The output stops before the end of its ${format} report.\n${file.log}`;
  const own = methods.map(({ name, state, expectsFailure, timeMs, log }): Result => {
    const expectation = expectsFailure ? "RuntimeError" : "Pass";
    const outcome =
      state === "unfinished" && died
        ? file.outcome
        : state === "failed" || state === "unfinished"
          ? "RuntimeError"
          : "Pass";
    const actual =
      state === "skipped"
        ? "Skipped"
        : actualOf(expectation, { outcome, runFailed: outcome !== "Pass" });
    return {
      ...file,
      name: methodName(file.name, name),
      expectation,
      outcome,
      actual,
      timeMs,
      log: log.slice(0, keptLog),
    };
  });
  return [file, ...own];
}
