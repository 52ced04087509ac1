// Turns one test file into its cases in one configuration, each with the reasons for its fate.

import type { MethodEntries, TestCase } from "../../../shared/cases/test-case.ts";
import { type Timeout, timeoutOf } from "../../../shared/cases/timeout.ts";
import { weaklyMemoised } from "../../../shared/collections/caches.ts";
import { distinct, memoised, sum } from "../../../shared/collections/groups.ts";
import { formatPosition, type Problem } from "../../../shared/errors/errors.ts";
import type { MethodFormat } from "../../../shared/jobs/job.ts";
import { usualExpectation } from "../../../shared/outcomes/actual.ts";
import type { StatusWord } from "../../../shared/outcomes/outcome.ts";
import type { Selection } from "../../../shared/runs/run.ts";
import { nowReading } from "../../../shared/threads/whereabouts.ts";
import type { Project } from "../../project/project.ts";
import type { Marker } from "../../toolchain/dialect.ts";
import type {
  Prepared,
  StaticErrors,
  TestFormat,
  TestPart,
  TestSource,
  Variant,
} from "../../toolchain/format.ts";
import type { Suite } from "../../toolchain/suite.ts";
import type { StatusEntry, StatusFile } from "../status/status-file.ts";
import { type Status, StatusTable } from "../status/status-table.ts";
import type { TestFile } from "../test-files/test-file.ts";
import type { CaseBudget } from "./case-budget.ts";
import type { NameTest } from "./name-filter.ts";
import { type Scope, whyNotRun } from "./scope.ts";

export interface Candidate {
  testCase: TestCase;
  scope: Scope;
  fate: "run" | "skipped" | "absent";
  /** Why the case does not run, unless a status file is why. */
  reason?: string;
  entries: StatusEntry[];
  markers: Marker[];
}

/** What all configurations share of a suite's status files. */
export interface SuiteStatus {
  files: StatusFile[];
  /** The status files before the work under review, if the work edits them. */
  earlierFiles?: StatusFile[];
  /** A name without its suite. Configurations share these strings, which makes them quick to look up. */
  keyOf(name: string): string;
}

type LeftOut = Variant["leftOut"];

const oneCase: Variant[] = [{}];
const passing = ["Pass"] as const;
const disabled = { fate: "skipped", reason: "its name says that it is disabled" } as const;
/** This problem keeps a case from starting, as any problem does. */
const unstarted = { file: "--list", message: "only its name was asked for." };

/** Makes the cases of one suite in one configuration. */
export class CaseMaker {
  /** The status of the configuration that runs, which decides skips and slowness. */
  private readonly runningStatus: StatusTable;
  /** The status that judges the cases, which -N takes from another configuration. */
  private readonly judgingStatus: StatusTable;
  private readonly earlier?: StatusTable;
  private readonly methods?: MethodFormat;
  private readonly methodEntries?: Omit<MethodEntries, "key">;
  private readonly notRun?: string;
  /** A run has a few timeouts and very many cases, which share them. */
  readonly usualTimeout = memoised((words: readonly StatusWord[]) =>
    this.timeoutFor(words, this.selection.timeoutSeconds),
  );
  /** The cases of a file share one list. */
  private readonly errorsOfTool = weaklyMemoised(({ errors }: StaticErrors) =>
    errors.filter(({ source }) => source === this.scope.toolchain.settings.errorSource),
  );

  constructor(
    { vocabulary }: Project,
    private readonly selection: Selection,
    private readonly scope: Scope,
    suite: Suite,
    private readonly format: TestFormat,
    private readonly status: SuiteStatus,
    private readonly budget: CaseBudget,
  ) {
    const { configuration, statusFrom } = scope;
    const { files, earlierFiles } = status;
    this.runningStatus = new StatusTable(files, configuration, vocabulary);
    this.judgingStatus = statusFrom
      ? new StatusTable(files, statusFrom, vocabulary)
      : this.runningStatus;
    this.earlier =
      earlierFiles && new StatusTable(earlierFiles, statusFrom ?? configuration, vocabulary);
    this.methods = format.methods ?? suite.methods;
    const [now, earlier] = [this.judgingStatus, this.earlier].map(
      (table) => this.methods && table?.methodRules(),
    );
    this.methodEntries = (now ?? earlier) && { now, earlier };
    this.notRun = whyNotRun(suite, configuration);
  }

  /** `listed` is the line by which a program gave the test, if one did. */
  candidatesOf(file: TestFile, stem: string, wanted: NameTest, listed?: string): Candidate[] {
    const { format, selection, runningStatus } = this;
    const blesses = selection.blessing === true;
    const described = listed === undefined ? undefined : format.list?.describe(listed);
    const start = described ? `${stem}/${described.name}` : stem;
    const candidates: Candidate[] = [];
    nowReading(file.path);
    for (const part of file.parts) {
      const base = part.key === undefined ? start : `${start}/${part.key}`;
      const status = runningStatus.of(this.status.keyOf(base));
      const isStatic = this.isStatic(part);
      const test = { file, part, listed, blesses, status: status.words, isStatic };
      for (const variant of format.variantsOf?.(test) ?? oneCase) {
        const name = variant.name === undefined ? base : `${base}/${variant.name}`;
        if (!wanted(name) || (selection.compileOnly && variant.isBesideErrors)) continue;
        const key = this.status.keyOf(variant.hasOwnStatus ? name : base);
        const ownStatus = variant.hasOwnStatus && name !== base ? runningStatus.of(key) : status;
        const leftOut = this.whyLeftOut(test, variant, described?.isDisabled);
        const fate = leftOut?.fate ?? (ownStatus.skipped ? "skipped" : "run");
        const prepared = fate === "run" ? variant.prepare?.() : undefined;
        if (blesses && !prepared?.hasGoldenFile) continue;
        const origin = { test, variant, name, key, status: ownStatus, prepared };
        candidates.push(this.candidateOf(origin, fate, leftOut?.reason));
      }
    }
    return candidates;
  }

  private candidateOf(origin: Origin, fate: Candidate["fate"], reason?: string): Candidate {
    const { test, variant, name, key, status, prepared } = origin;
    const { file, part } = test;
    const { scope, selection, judgingStatus, earlier, methods, methodEntries } = this;
    const judged = judgingStatus === this.runningStatus ? status : judgingStatus.of(key);
    const chosen = scope.filter.listed(name);
    const generated = fate === "run" ? part.generate?.() : undefined;
    const testCase: TestCase = {
      name,
      path: file.path,
      listedAs: test.listed,
      generated,
      options: prepared?.options ?? variant.options ?? file.markers.options,
      bytes: (generated ? sum(generated.map(({ length }) => length)) : 0) + (prepared?.bytes ?? 0),
      expectation: test.isStatic
        ? "Pass"
        : (variant.expectation ?? usualExpectation(part.intents, true)),
      staticErrors:
        test.isStatic && !variant.isBesideErrors ? this.errorsOfTool(part.staticErrors) : undefined,
      methods,
      // A case that the other configuration skips has nothing on record there.
      status: this.wordsOf(judged.skipped && !status.skipped ? passing : judged.words, variant),
      earlierStatus: earlier && this.wordsOf(earlier.of(key).words, variant),
      methodEntries: methodEntries && { ...methodEntries, key },
      timeout: chosen?.timeoutSeconds
        ? this.timeoutFor(status.words, chosen.timeoutSeconds)
        : this.usualTimeout(status.words),
      repeat: selection.repeat ?? chosen?.repeat ?? 1,
      problems: this.problemsOf(test, prepared),
    };
    this.budget.add(testCase);
    const entries =
      judged === status ? status.entries : distinct([...status.entries, ...judged.entries]);
    const { found } = file.markers;
    const hasMore = part.markers.length > 0 || variant.markers?.length;
    const markers = hasMore ? [...found, ...part.markers, ...(variant.markers ?? [])] : found;
    return { testCase, scope, fate, reason, entries, markers };
  }

  private isStatic({ staticErrors: { errors, problems } }: TestPart): boolean {
    if (this.selection.compileOnly) return true;
    const { errorSource, judgesOnlyNamed } = this.scope.toolchain.settings;
    if (errorSource === undefined || errors.length + problems.length === 0) return false;
    return !judgesOnlyNamed || errors.some(({ source }) => source === errorSource);
  }

  private whyLeftOut(test: TestSource, { leftOut }: Variant, isDisabled?: boolean): LeftOut {
    const { part, isStatic } = test;
    if (this.notRun) return { fate: "absent", reason: this.notRun };
    if (leftOut?.fate === "absent") return leftOut;
    const error = isStatic
      ? undefined
      : part.staticErrors.errors.find(({ isWarning }) => !isWarning);
    if (!error) return isDisabled ? disabled : leftOut;
    const where = formatPosition({ file: error.file, line: error.commentLine });
    const { compiler } = this.scope.configuration;
    const reason = `it is a static error test (see ${where}), which ${compiler} cannot judge`;
    return { fate: "absent", reason };
  }

  private wordsOf(words: readonly StatusWord[], { usualStatus }: Variant): readonly StatusWord[] {
    if (usualStatus) return words.map((word) => (word === "Pass" ? usualStatus : word));
    // A failure listed for a whole file may lie in any of its methods, or in none.
    return this.methods ? ["Pass", ...words.filter((word) => word !== "Pass")] : words;
  }

  private timeoutFor(words: readonly StatusWord[], chosenSeconds?: number): Timeout {
    const { configuration, toolchain } = this.scope;
    const { factors, baseSeconds } = toolchain.settings.timeout ?? {};
    const rule = { factors, baseSeconds: this.format.baseSeconds ?? baseSeconds };
    return timeoutOf(configuration, rule, words, chosenSeconds);
  }

  private problemsOf({ file, part, isStatic }: TestSource, prepared?: Prepared): Problem[] {
    if (this.selection.listOnly) return [...file.problems, unstarted];
    if (!isStatic && !prepared?.problems.length) return file.problems;
    const ofErrors = isStatic ? part.staticErrors.problems : [];
    return [...file.problems, ...ofErrors, ...(prepared?.problems ?? [])];
  }
}

/** Where one case comes from. */
interface Origin {
  test: TestSource;
  variant: Variant;
  name: string;
  /** What status files know the case by. */
  key: string;
  status: Status;
  prepared?: Prepared;
}
