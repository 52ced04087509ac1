// Turns one test file into its cases in one configuration, each with the reasons for its fate.

import { streams } from "../../core/check.ts";
import type { Marker } from "../../core/dialect.ts";
import { formatPosition } from "../../core/errors.ts";
import type { VmRef } from "../../core/job.ts";
import { isOutcome, type StatusWord } from "../../core/outcome.ts";
import type { Selection } from "../../core/run.ts";
import type { TestCase } from "../../core/test-case.ts";
import type { SuitePlan, Variant } from "../../core/variant.ts";
import type { Suite } from "../project/suite.ts";
import type { StatusEntry } from "../status/status-file.ts";
import type { StatusTable } from "../status/status-table.ts";
import { noMarkers } from "../tests/markers.ts";
import type { Part, TestFile } from "../tests/test-file.ts";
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
}

/** `listed` is the name under which a program gave it, if one did. */
export function candidatesOf(
  file: TestFile,
  stem: string,
  wanted: (caseName: string) => boolean,
  context: Context,
  listed?: { name: string; isDisabled: boolean },
): Candidate[] {
  const { scope, selection, own, judging, earlier, suite, plan } = context;
  const { toolchain } = scope;
  const methods = plan.methods ?? suite.methods;
  const { path, hasText } = file;
  const refusal = toolchain.whyRefused?.(path, context.vm);
  const { skip } = file.markers;
  const blesses = selection.blessing === true;
  return file.parts.flatMap((part) => {
    const base = part.key === undefined ? stem : `${stem}/${part.key}`;
    const { errors, problems } = part.staticErrors;
    const judges =
      selection.compileOnly ||
      (errors.length + problems.length > 0 && toolchain.judgesErrors(errors));
    const expectation = judges ? "Pass" : toolchain.expectationOf(part.intents);
    const mayFail = judges || expectation !== "Pass" || methods !== undefined;
    const absence = scope.whyNotRun(suite) ?? whyAbsent(file, judges ? undefined : part, scope);
    const test = {
      path,
      hasText,
      markers: file.markers,
      generate: part.generate,
      listed: listed?.name,
      mayFail,
      blesses,
    };
    return plan.variantsOf(test).flatMap((variant): Candidate | [] => {
      const name = variant.name === undefined ? base : `${base}/${variant.name}`;
      if (!wanted(name) || (selection.compileOnly && variant.isBesideErrors)) return [];
      const key = (variant.hasOwnStatus ? name : base).slice(suite.name.length + 1);
      const status = own.of(key);
      const judged = judging === own ? status : judging.of(key);
      const chosen = scope.listed(name);
      const wordsIn = (table: StatusTable, resultName: string): readonly StatusWord[] => {
        const method =
          resultName === name ? undefined : table.of(key + resultName.slice(name.length));
        if (method?.entries.some(({ path }) => path.includes("::"))) return method.words;
        const { words, skipped } = table === judging ? judged : table.of(key);
        // A case that the other configuration skips has nothing on record there.
        if (skipped && !status.skipped && table === judging) return ["Pass"];
        // A failure listed for a whole file may lie in any of its methods, or in none.
        return methods ? ["Pass", ...words.filter((word) => word !== "Pass")] : words;
      };
      const whyNot = absence ?? toolchain.whyAbsent?.(expectation, status.words);
      const leftOut: Variant["leftOut"] = whyNot
        ? { fate: "absent", reason: whyNot }
        : skip
          ? { fate: "skipped", reason: `${path}:${skip.line} has ${skip.reason}` }
          : listed?.isDisabled
            ? disabled
            : variant.leftOut;
      const fate = leftOut?.fate ?? (status.skipped ? "skipped" : "run");
      const prepared = fate === "run" ? variant.prepare?.() : undefined;
      if (blesses && !streams.some((stream) => prepared?.procedure.check?.[stream]?.file))
        return [];
      const faults = selection.listOnly
        ? [unstarted]
        : [
            ...(judges ? problems : []),
            ...(prepared?.problems ?? []),
            ...(refusal ? [{ file: path, message: refusal }] : []),
          ];
      const testCase: TestCase = {
        name,
        path,
        generated: fate === "run" ? part.generate?.() : undefined,
        options: variant.options ?? file.markers.options,
        expectation,
        staticErrors:
          judges && !variant.isBesideErrors
            ? errors.filter(({ source }) => source === toolchain.errorSource)
            : undefined,
        unitTest: listed?.name,
        procedure: prepared?.procedure,
        status: wordsIn(judging, name),
        methods,
        statusOfMethod: methods && ((method) => wordsIn(judging, method)),
        earlierStatus: earlier && ((resultName) => wordsIn(earlier, resultName)),
        timeout: toolchain.timeoutOf(
          status.words,
          chosen?.timeoutSeconds ?? selection.timeoutSeconds,
          methods,
        ),
        repeat: selection.repeat ?? chosen?.repeat ?? 1,
        problems: faults.length > 0 ? [...file.problems, ...faults] : file.problems,
      };
      const markers = [...file.markers.found, ...part.markers, ...variant.markers];
      const entries = [...new Set([...status.entries, ...judged.entries])];
      return { testCase, scope, fate, reason: leftOut?.reason, entries, markers };
    });
  });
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
