// Turns one test file into its cases in one configuration, each with the reasons for its fate.

import type { TestCase } from "../../../shared/cases/test-case.ts";
import { formatPosition, type Problem } from "../../../shared/errors/errors.ts";
import type { MethodFormat, VmRef } from "../../../shared/jobs/job.ts";
import { streams } from "../../../shared/outcomes/check.ts";
import { isOutcome, type Outcome, type StatusWord } from "../../../shared/outcomes/outcome.ts";
import type { Selection } from "../../../shared/runs/run.ts";
import type { Suite } from "../../project/suite.ts";
import type { Marker } from "../../toolchain/dialect.ts";
import type { Prepared, SuitePlan, Variant } from "../../toolchain/variant.ts";
import type { StatusEntry } from "../status/status-file.ts";
import type { StatusTable } from "../status/status-table.ts";
import { noMarkers } from "../test-files/markers.ts";
import type { Part, TestFile } from "../test-files/test-file.ts";
import type { Scope } from "./scope.ts";

export interface Candidate {
  testCase: TestCase;
  scope: Scope;
  fate: "run" | "skipped" | "absent";
  /** Why it does not run, unless a status file is why. */
  reason?: string;
  entries: StatusEntry[];
  markers: Marker[];
}

export interface Context {
  scope: Scope;
  selection: Selection;
  /** Skips and slowness follow the configuration that runs. */
  own: StatusTable;
  /** The status that judges it, which -N takes from another. */
  judging: StatusTable;
  /** The same before the work under review, if that edits it. */
  earlier?: StatusTable;
  suite: Suite;
  plan: SuitePlan;
  /** Absent if the farm builds it, or while none is sought. */
  vm?: VmRef;
  /** A name without its suite. Configurations share these strings, which makes them quick to look up. */
  keyOf(name: string): string;
}

/** `listed` is the name under which a program gave it, if one did. */
export function candidatesOf(
  file: TestFile,
  stem: string,
  wanted: (caseName: string) => boolean,
  context: Context,
  listed?: { name: string; isDisabled: boolean },
): Candidate[] {
  const { scope, selection, suite, plan } = context;
  const { toolchain } = scope;
  const { path, hasText, markers } = file;
  const blesses = selection.blessing === true;
  const candidates: Candidate[] = [];
  for (const part of file.parts) {
    const base = part.key === undefined ? stem : `${stem}/${part.key}`;
    const { errors, problems } = part.staticErrors;
    const judges =
      selection.compileOnly ||
      (errors.length + problems.length > 0 && toolchain.judgesErrors(errors));
    const expectation = judges ? "Pass" : toolchain.expectationOf(part.intents);
    const mayFail =
      judges || expectation !== "Pass" || (plan.methods ?? suite.methods) !== undefined;
    const { generate } = part;
    const test = { path, hasText, markers, generate, listed: listed?.name, mayFail, blesses };
    for (const variant of plan.variantsOf(test)) {
      const name = variant.name === undefined ? base : `${base}/${variant.name}`;
      if (!wanted(name) || (selection.compileOnly && variant.isBesideErrors)) continue;
      const key = context.keyOf(variant.hasOwnStatus ? name : base);
      const own = candidateOf(
        { file, part, variant, listed, name, key, judges, expectation },
        context,
      );
      const check = own.testCase.procedure?.check;
      if (!blesses || streams.some((stream) => check?.[stream]?.file)) candidates.push(own);
    }
  }
  return candidates;
}

interface Origin {
  file: TestFile;
  part: Part;
  variant: Variant;
  listed?: { name: string; isDisabled: boolean };
  name: string;
  /** What status files know it by. */
  key: string;
  /** Whether its static errors are what it is judged by. */
  judges: boolean;
  expectation: Outcome;
}

function candidateOf(origin: Origin, context: Context): Candidate {
  const { file, part, variant, listed, name, key, judges, expectation } = origin;
  const { scope, selection, own, judging, earlier, suite, plan } = context;
  const { toolchain } = scope;
  const methods = plan.methods ?? suite.methods;
  const status = own.of(key);
  const judged = judging === own ? status : judging.of(key);
  const chosen = scope.listed(name);
  const leftOut = whyLeftOut(origin, status.words, context);
  const fate = leftOut?.fate ?? (status.skipped ? "skipped" : "run");
  const prepared = fate === "run" ? variant.prepare?.() : undefined;
  // A case that the other configuration skips has nothing on record there.
  const words = wordsOf(judged.skipped && !status.skipped ? passing : judged.words, methods);
  const testCase: TestCase = {
    name,
    path: file.path,
    generated: fate === "run" ? part.generate?.() : undefined,
    options: variant.options ?? file.markers.options,
    expectation,
    staticErrors:
      judges && !variant.isBesideErrors
        ? part.staticErrors.errors.filter(({ source }) => source === toolchain.errorSource)
        : undefined,
    unitTest: listed?.name,
    procedure: prepared?.procedure,
    status: words,
    methods,
    statusOfMethod: methods && wordsByResult(judging, name, key, () => words),
    earlierStatus:
      earlier && wordsByResult(earlier, name, key, () => wordsOf(earlier.of(key).words, methods)),
    timeout: toolchain.timeoutOf(
      status.words,
      chosen?.timeoutSeconds ?? selection.timeoutSeconds,
      methods,
    ),
    repeat: selection.repeat ?? chosen?.repeat ?? 1,
    problems: problemsOf(origin, prepared, context),
  };
  const entries =
    judged === status ? status.entries : [...new Set([...status.entries, ...judged.entries])];
  const { found } = file.markers;
  const hasMore = part.markers.length + variant.markers.length > 0;
  const markers = hasMore ? [...found, ...part.markers, ...variant.markers] : found;
  return { testCase, scope, fate, reason: leftOut?.reason, entries, markers };
}

const passing = ["Pass"] as const;

/** A failure listed for a whole file may lie in any of its methods, or in none. */
function wordsOf(words: readonly StatusWord[], methods?: MethodFormat): readonly StatusWord[] {
  return methods ? ["Pass", ...words.filter((word) => word !== "Pass")] : words;
}

/** A method has its file's words, unless an entry names it. */
function wordsByResult(
  table: StatusTable,
  name: string,
  key: string,
  ofFile: () => readonly StatusWord[],
): (resultName: string) => readonly StatusWord[] {
  return (resultName) => {
    const method = resultName === name ? undefined : table.of(key + resultName.slice(name.length));
    return method?.entries.some(({ path }) => path.includes("::")) ? method.words : ofFile();
  };
}

function whyLeftOut(
  { file, part, variant, listed, judges, expectation }: Origin,
  words: readonly StatusWord[],
  { scope, suite }: Context,
): Variant["leftOut"] {
  const reason =
    scope.whyNotRun(suite) ??
    whyAbsent(file, judges ? undefined : part, scope) ??
    scope.toolchain.whyAbsent?.(expectation, words);
  if (reason) return { fate: "absent", reason };
  const { skip } = file.markers;
  if (skip) return { fate: "skipped", reason: `${file.path}:${skip.line} has ${skip.reason}` };
  return listed?.isDisabled ? disabled : variant.leftOut;
}

function problemsOf(
  { file, part, judges }: Origin,
  prepared: Prepared | undefined,
  { scope, selection, vm }: Context,
): Problem[] {
  if (selection.listOnly) return [...file.problems, unstarted];
  const refusal = scope.toolchain.whyRefused?.(file.path, vm);
  if (!judges && !refusal && !prepared?.problems.length) return file.problems;
  return [
    ...file.problems,
    ...(judges ? part.staticErrors.problems : []),
    ...(prepared?.problems ?? []),
    ...(refusal ? [{ file: file.path, message: refusal }] : []),
  ];
}

/** Like any problem, it keeps a case from starting. */
const unstarted = { file: "--list", message: "only its name was asked for." };
const disabled = { fate: "skipped", reason: "its name says that it is disabled" } as const;

/** `part` is given if its static errors, should it have any, cannot be judged here. */
function whyAbsent(
  file: TestFile,
  part: Part | undefined,
  { configuration, toolchain }: Scope,
): string | undefined {
  const unmet = file.markers.requirements.find(({ feature }) => !toolchain.hasFeature(feature));
  if (unmet) {
    return `${file.path}:${unmet.line} requires ${unmet.feature}, which ${configuration.name} lacks`;
  }
  const error = part?.staticErrors.errors.find((each) => !toolchain.dialect.isMereWarning(each));
  const where = error && { file: error.file, line: error.commentLine };
  return (
    where &&
    `it is a static error test (see ${formatPosition(where)}), which ${configuration.compiler} cannot judge`
  );
}

/** `lines` are what the toolchain's lister printed. */
export function listedCandidates(
  lines: string[],
  { scope, selection, judging, earlier, suite }: Context,
): Candidate[] {
  return lines.flatMap((line): Candidate | [] => {
    const listed = scope.toolchain.lister?.read(line);
    if (!listed) return [];
    const { name: unitTest, expected } = listed;
    const key = `${suite.listedFolder}/${unitTest}`;
    const name = `${suite.name}/${key}`;
    if (!scope.forFile(suite, name)?.(name)) return [];
    const { words, entries, skipped } = judging.of(key);
    const statusOf = (written: readonly StatusWord[]): readonly StatusWord[] =>
      isOutcome(expected) ? written.map((word) => (word === "Pass" ? expected : word)) : written;
    const timeout = scope.toolchain.timeoutOf(words, selection.timeoutSeconds);
    const expectation = expected === "Crash" ? expected : "Pass";
    const testCase: TestCase = {
      name,
      path: "",
      unitTest,
      options: noMarkers().options,
      expectation,
      status: statusOf(words),
      earlierStatus: earlier && (() => statusOf(earlier.of(key).words)),
      timeout,
      repeat: selection.repeat ?? 1,
      problems: [],
    };
    return { testCase, scope, fate: skipped ? "skipped" : "run", entries, markers: [] };
  });
}
