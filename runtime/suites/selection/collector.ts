// Walks a selection: suites, then files, then the cases of each file in each configuration.

import { hash } from "node:crypto";
import { setImmediate } from "node:timers/promises";
import {
  chargingPatterns,
  mapSlice,
  type PatternBudget,
} from "../../../shared/async/time-bound.ts";
import type { TestCase } from "../../../shared/cases/test-case.ts";
import { distinct, memoised, once } from "../../../shared/collections/groups.ts";
import { formatProblem } from "../../../shared/errors/errors.ts";
import { withoutExtension } from "../../../shared/files/paths.ts";
import type { Lineage } from "../../../shared/history/history.ts";
import { isSkip } from "../../../shared/outcomes/outcome.ts";
import type { Selection, Target } from "../../../shared/runs/run.ts";
import type { Project } from "../../project/project.ts";
import type { ListCommand } from "../../toolchain/format.ts";
import type { Suite } from "../../toolchain/suite.ts";
import { auxiliaryCase } from "../../toolchain/task.ts";
import { plainDialect } from "../test-files/markers.ts";
import type { TestFile, TestFileReader } from "../test-files/test-file.ts";
import { missingSubmodulesIn, type SelectedSuite } from "./absence.ts";
import { CaseBudget } from "./case-budget.ts";
import { type Candidate, CaseMaker, type SuiteStatus } from "./cases.ts";
import {
  duplicateName,
  earlierStatusFiles,
  type FoundFile,
  findTestFiles,
  readStatusFiles,
} from "./discover.ts";
import { emptyGroup, type Group, type GroupCases, type Listings } from "./group.ts";
import { NameFilter } from "./name-filter.ts";
import { type Scope, scopesOf, whyNotRun } from "./scope.ts";

type Visit = (candidate: Candidate) => void;

/** Collects a selection's cases. Each file is found and read once for all configurations. */
export class CaseCollector {
  /** The warnings grow as files are read. */
  readonly warnings = new Set<string>();
  patterns: PatternBudget = { spentMs: 0 };
  /** The digests of the groups that have no name twice. */
  private readonly checked = new Set<string>();
  private readonly statusOf = memoised((suite: Suite) => this.readStatus(suite));
  private readonly filesOf = memoised((suite: Suite) =>
    chargingPatterns(this.patterns, () => this.findFiles(suite)),
  );
  private readonly missingSubmodules = once(() => missingSubmodulesIn(this.project.tree));
  /** Cases come in the order in which the selection first names their suites. */
  readonly suites: Suite[];

  constructor(
    readonly project: Project,
    readonly selection: Selection & { lineage?: Lineage },
    readonly scopes = scopesOf(project, selection),
  ) {
    this.suites = distinct(scopes.flatMap((scope) => scope.suites));
  }

  /** Gives the same cases in the same order each time. `visit` also sees those that do not run. */
  async walk(
    scope: Scope,
    listed = this.selection.listed?.[scope.configuration.name] ?? {},
    visit?: Visit,
  ): Promise<[Group, GroupCases]> {
    const found: GroupCases = { cases: [], leftOut: new Map(), newlySkipped: [] };
    const group = emptyGroup(scope);
    const take: Visit = (candidate) => {
      visit?.(candidate);
      const { testCase, fate, reason } = candidate;
      if (fate === "run") return void found.cases.push(testCase);
      const { name, path, earlierStatus } = testCase;
      group[fate]++;
      found.leftOut.set(name, fate);
      if (fate === "skipped" && !reason && earlierStatus && !isSkip(earlierStatus))
        found.newlySkipped.push({ name, path });
    };
    group.selectedPart = {
      selectors: scope.selectors,
      suites: [],
      everySuite: scope.isEverything ? this.project.suites.map(({ name }) => name) : undefined,
      missingSubmodules: this.missingSubmodules(),
    };
    const budget = new CaseBudget();
    for (const suite of this.suites.filter((each) => scope.suites.includes(each)))
      group.selectedPart.suites.push(
        await this.walkSuite(scope, suite, listed, take, group.listings, budget),
      );
    group.size = found.cases.length;
    group.heldBytes = budget.heldBytes;
    group.digest = hash("sha256", found.cases.map(({ name }) => name).join("\0"));
    if (!this.checked.has(group.digest)) requireDistinctNames(found.cases);
    this.checked.add(group.digest);
    return [group, found];
  }

  /** Adds to `pending` the list commands that have not run yet. */
  private async walkSuite(
    scope: Scope,
    suite: Suite,
    listed: Listings,
    visit: Visit,
    pending: TestCase[],
    budget: CaseBudget,
  ): Promise<SelectedSuite> {
    const { configuration, toolchain, target, filter } = scope;
    const { name, root } = suite;
    const status = this.statusOf(suite);
    const notRun = whyNotRun(suite, configuration);
    if (!notRun) suite.requireUnderstoodBy?.(configuration.compiler);
    const format = toolchain.formatOf(suite, target.vm);
    const { list, dialect = plainDialect } = format;
    const isListed = list !== undefined && !list.isBesideFiles;
    // A suite that one command lists is like one that has a single file without a path.
    const { files, stems, extensions, testsBy } =
      isListed && !list.isPerFile
        ? suiteFiles([{ path: "", stem: name }], [""])
        : this.filesOf(suite);
    const maker = new CaseMaker(this.project, this.selection, scope, suite, format, status, budget);
    const reader = this.project.readerFor(suite, dialect);
    const tests = testsBy(reader);
    const testAt = (at: number): TestFile =>
      (tests[at] ??= this.read(reader, files[at] as FoundFile));

    const visitListed = async (stem: string, test: () => TestFile, lines?: string[]) => {
      const wanted = filter.testForStem(name, stem, true);
      if (!list || !wanted || notRun) return;
      const file = test();
      const casesOf = (line: string) => maker.candidatesOf(file, stem, wanted, line);
      if (lines) await this.inSlices(distinct(lines), casesOf, visit);
      else pending.push(auxiliaryCase(stem, list.optionsFor(file.path), maker.usualTimeout([])));
    };
    const folder = suite.listedFolder && `${name}/${suite.listedFolder}`;
    const inFolder =
      folder && list?.isBesideFiles ? (submittedLines(target, list) ?? listed[folder]) : [];
    if (folder) await visitListed(folder, () => reader.read(""), inFolder);
    if (isListed) {
      for (const [at, { stem }] of files.entries())
        await visitListed(stem, () => testAt(at), listed[stem]);
    } else {
      const candidatesAt = (at: number): Candidate[] => {
        const { stem } = files[at] as FoundFile;
        const wanted = filter.testForStem(name, stem);
        return wanted ? maker.candidatesOf(testAt(at), stem, wanted) : [];
      };
      await this.inSlices([...files.keys()], candidatesAt, visit);
    }
    const unlisted =
      folder && !inFolder?.length ? { stem: folder, wasAsked: folder in listed } : undefined;
    return { name, root, stems, extensions, whyNotRun: notRun, isListed, unlisted };
  }

  /** Reads are synchronous, which is several times faster, so an embedded farm needs pauses to stay alive. */
  private async inSlices<T>(items: T[], work: (item: T) => Candidate[], visit: Visit) {
    for (let start = 0; start < items.length; await setImmediate()) {
      const slice = chargingPatterns(this.patterns, () => mapSlice(items, start, work));
      start += slice.length;
      for (const candidates of slice) for (const candidate of candidates) visit(candidate);
    }
  }

  private read(reader: TestFileReader, { path }: FoundFile): TestFile {
    const file = reader.read(path);
    for (const problem of file.warnings) this.warnings.add(formatProblem(problem));
    return file;
  }

  private readStatus(suite: Suite): SuiteStatus {
    const { project, selection, scopes } = this;
    const files = readStatusFiles(project, suite);
    for (const problem of files.flatMap((file) => file.warnings))
      this.warnings.add(formatProblem(problem));
    const keyOf = (name: string): string => name.slice(suite.name.length + 1);
    return {
      files,
      earlierFiles: earlierStatusFiles(project, suite, selection.lineage?.earlierStatusFiles),
      keyOf: scopes.length > 1 ? memoised(keyOf) : keyOf,
    };
  }

  private findFiles(suite: Suite): SuiteFiles {
    // A list of names needs only its own folders walked.
    const inList = new NameFilter([], this.selection.tests);
    const files = findTestFiles(this.project, suite, (folder) =>
      inList.mayBeIn(`${suite.name}/${folder}`),
    );
    const extensions = distinct(files.map(({ path }) => path.slice(withoutExtension(path).length)));
    return suiteFiles(files, suite.hasNoFolder ? [""] : extensions);
  }
}

/** What all configurations share of a suite's files. */
interface SuiteFiles extends Pick<SelectedSuite, "stems" | "extensions"> {
  files: FoundFile[];
  /** The parsed tests, in the order of `files`. Each is read when it is first wanted. */
  testsBy(reader: TestFileReader): TestFile[];
}

function suiteFiles(files: FoundFile[], extensions: string[]): SuiteFiles {
  const testsBy: SuiteFiles["testsBy"] = memoised(() => new Array(files.length));
  return { files, stems: new Set(files.map(({ stem }) => stem)), extensions, testsBy };
}

/**
 * The protocol has a field of its own for a folder's list. Unless the farm builds the program, the
 * submitter has run it, and has sent its lines or none.
 */
function submittedLines(target: Target, list: ListCommand): string[] | undefined {
  return target.isBuiltByFarm ? undefined : list.read(target.unitTests?.join("\n") ?? "");
}

function requireDistinctNames(cases: TestCase[]): void {
  const byName = new Map<string, TestCase>();
  for (const testCase of cases) {
    const { name, listedAs, path } = testCase;
    const other = byName.get(name);
    if (other) throw duplicateName(name, other.listedAs ?? other.path, listedAs ?? path);
    byName.set(name, testCase);
  }
}
