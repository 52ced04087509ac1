// Static error tests: what a tool must report, what it did report, and how the two are matched.

import { groupBy } from "../collections/groups.ts";

export interface LocatedMessage {
  file: string;
  line: number;
  /** Columns count from 1. The column is 0 if the tool gives none. */
  column: number;
  length?: number;
  message: string;
  /** In an expectation: any reported message with this ending will do. */
  ending?: string;
}

export interface Diagnostic extends LocatedMessage {
  isWarning?: boolean;
  contexts: LocatedMessage[];
}

export interface ExpectedError extends Diagnostic {
  /** The tag of the tool that must report the error. */
  source: string;
  /** The line of the comment that expects the error. */
  commentLine: number;
}

export interface Diagnosed {
  diagnostics: Diagnostic[];
  /** The tool stopped reporting, so there may be more. */
  cut: boolean;
}

export interface Mismatch {
  expected?: ExpectedError;
  found?: Diagnostic;
}

export interface Matching {
  mismatches: Mismatch[];
  /** The expected errors that may be in the part of the output that was cut. */
  unchecked: ExpectedError[];
}

export const unspecified = "unspecified";

/** Tools print paths from wherever they ran, and a part of a test runs from a copy. */
export function isSameFile(printed: string, file: string): boolean {
  return printed === file || printed.endsWith(`/${file}`);
}

function isSameText({ message, ending }: LocatedMessage, found: string): boolean {
  const first = (text: string): string =>
    (text.split("\n")[0] ?? "").replace(/^(Error|Warning): /, "").trim();
  return ending ? found.endsWith(ending) : first(message) === first(found);
}

export function matchesExactly(expected: LocatedMessage, found: LocatedMessage): boolean {
  const sameLength =
    expected.length === undefined || found.length === undefined || expected.length === found.length;
  const sameColumn = found.column === 0 || expected.column === found.column;
  return (
    isOnLine(expected, found) && sameColumn && sameLength && isSameText(expected, found.message)
  );
}

function isOnLine(expected: LocatedMessage, found: LocatedMessage): boolean {
  return expected.line === found.line && isSameFile(found.file, expected.file);
}

export function hasContexts({ contexts }: ExpectedError, found: Diagnostic): boolean {
  const fits = (wanted: LocatedMessage, given: LocatedMessage): boolean =>
    wanted.message === unspecified ? isOnLine(wanted, given) : matchesExactly(wanted, given);
  if (contexts.length === 0) return true;
  return (
    contexts.every((wanted) => found.contexts.some((given) => fits(wanted, given))) &&
    found.contexts.every((given) => contexts.some((wanted) => fits(wanted, given)))
  );
}

/** An expectation without a length fits any, so it waits until the precise ones have theirs. */
export function byPosition(a: LocatedMessage, b: LocatedMessage): number {
  const vague = ({ length }: LocatedMessage): number => (length === undefined ? 1 : 0);
  return a.line - b.line || a.column - b.column || vague(a) - vague(b);
}

export function matchErrors(expectations: ExpectedError[], diagnosed: Diagnosed): Matching {
  const { diagnostics, cut } = diagnosed;
  const sorted = diagnostics.toSorted(byPosition);
  // Only errors on one line can match, so the others are never compared.
  const byLine = groupBy(sorted, ({ line }) => line);
  const left = new Set(sorted);
  const leftOnLine = (expected: ExpectedError): Diagnostic[] =>
    byLine.get(expected.line)?.filter((found) => left.has(found) && isOnLine(expected, found)) ??
    [];
  const unmet: ExpectedError[] = [];
  for (const expected of expectations.toSorted(byPosition)) {
    // The last message before a cut may have lost its contexts.
    const fits = (found: Diagnostic): boolean =>
      matchesExactly(expected, found) &&
      (hasContexts(expected, found) || (cut && found === diagnostics.at(-1)));
    const near = leftOnLine(expected);
    const taken = expected.message === unspecified ? near : [near.find(fits) ?? []].flat();
    if (taken.length === 0) unmet.push(expected);
    for (const found of taken) left.delete(found);
  }
  const matching: Matching = { mismatches: [], unchecked: [] };
  for (const expected of unmet) {
    const [found] = leftOnLine(expected);
    if (found) left.delete(found);
    if (found || !cut) matching.mismatches.push(found ? { expected, found } : { expected });
    else matching.unchecked.push(expected);
  }
  for (const found of left) matching.mismatches.push({ found });
  return matching;
}

/** A source excerpt for each mismatch. `lineOf` gives a line of a file, if it can be read. */
export function describeMismatches(
  mismatches: Mismatch[],
  lineOf: (file: string, line: number) => string | undefined,
): string {
  const blocks = mismatches.map(({ expected, found }) => {
    const { file, line } = (expected ?? found) as LocatedMessage;
    const code = lineOf(file, line);
    const mark = (label: string, error: Diagnostic | undefined): string[] => {
      if (!error) return [];
      const carets =
        " ".repeat(Math.min(200, Math.max(0, error.column - 1))) +
        "^".repeat(Math.min(80, error.length || 1));
      return [
        `      | ${carets} ${label}: ${error.message.split("\n")[0]}`,
        ...error.contexts.map(
          (at) => `      |   with context at ${at.file}:${at.line}:${at.column}: ${at.message}`,
        ),
      ];
    };
    const title = expected && found ? "Different" : expected ? "Missing" : "Unexpected";
    const excerpt =
      code === undefined ? [] : [`${String(line).padStart(5)} | ${code.replaceAll("\t", " ")}`];
    return [
      `${title} error at ${file} line ${line}`,
      ...excerpt,
      ...mark("expected", expected),
      ...mark("reported", found),
    ].join("\n");
  });
  return blocks.map((block) => `${block}\n`).join("");
}
