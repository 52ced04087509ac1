// Walks a selection: suites, then files, then the candidates of each file in each configuration.

import { setImmediate } from "node:timers/promises";
import { mapSlice } from "../../../shared/async/time-bound.ts";
import type { Timeout } from "../../../shared/cases/timeout.ts";
import { distinct, memoised } from "../../../shared/collections/groups.ts";
import { formatProblem } from "../../../shared/errors/errors.ts";
import { withoutExtension } from "../../../shared/files/paths.ts";
import type { Lineage } from "../../../shared/history/history.ts";
import type { Procedure, VmRef } from "../../../shared/jobs/job.ts";
import type { Selection, Target } from "../../../shared/runs/run.ts";
import type { Project } from "../../project/project.ts";
import type { Suite } from "../../project/suite.ts";
import type { Dialect } from "../../toolchain/dialect.ts";
import type { ListCommand } from "../../toolchain/variant.ts";
import type { StatusFile } from "../status/status-file.ts";
import { StatusTable } from "../status/status-table.ts";
import { noFile, type TestFile } from "../test-files/test-file.ts";
import { type Candidate, type Context, candidatesOf, listedCandidates } from "./cases.ts";
import { earlierStatusFiles, type FoundFile, findTestFiles, readStatusFiles } from "./discover.ts";
import type { Scope } from "./scope.ts";

/** A command that has yet to say which cases there are under a stem. */
export interface PendingList {
  stem: string;
  /** Undefined if the build has made no such program, which then lists nothing. */
  procedureFor(vm: VmRef): Procedure | undefined;
  timeout: Timeout;
  read(output: string): string[];
}

type Visit = (candidate: Candidate) => void;

/** What all configurations share of one suite. */
interface SuiteFiles {
  suite: Suite;
  files: FoundFile[];
  statusFiles: StatusFile[];
  earlierFiles?: StatusFile[];
  keyOf(name: string): string;
  /** By the index of their files. Each is read when a configuration first wants it. */
  testsIn(dialect: Dialect): TestFile[];
}

/** The files of a selection, found and read once. Each configuration's cases are made from them on demand. */
export class Survey {
  /** Of every test file in the suites, selected or not, and of each suite that a program lists. */
  readonly stems = new Set<string>();
  /** By suite: the extensions of its test files. A suite without any is empty. */
  readonly extensions = new Map<string, Set<string>>();
  /** They grow as files are read. */
  readonly warnings = new Set<string>();
  private readonly suites: SuiteFiles[];

  constructor(
    private readonly project: Project,
    private readonly selection: Selection & { lineage?: Lineage },
    scopes: Scope[],
  ) {
    this.suites = distinct(scopes.flatMap((scope) => scope.suites)).map((suite) =>
      this.filesOf(
        suite,
        scopes.filter(({ suites }) => suites.includes(suite)),
      ),
    );
  }

  /** Calls `visit` for every candidate of one configuration, always in the same order. */
  async walk(scope: Scope, visit: Visit, listed = this.selection.listed): Promise<PendingList[]> {
    const listings: PendingList[] = [];
    const { dialect } = scope.toolchain;
    for (const shared of this.suites.filter(({ suite }) => scope.suites.includes(suite))) {
      const { suite, files } = shared;
      const context = contextOf({ ...this.selection, listed }, scope, shared);
      const { list } = context.plan;
      const tests = shared.testsIn(dialect);
      const testAt = (at: number): TestFile =>
        (tests[at] ??= this.read(suite, files[at] as FoundFile, dialect));
      const lines = suite.listedFolder ? linesOfLister(context) : [];
      if (Array.isArray(lines)) listedCandidates(lines, context).forEach(visit);
      else listings.push(lines);
      if (list?.isPerFile === false) {
        listings.push(...(await visitListed(noFile, suite.name, context, list, visit)));
      } else if (list) {
        for (const [at, { stem }] of files.entries())
          if (scope.forListed(suite, stem))
            listings.push(...(await visitListed(testAt(at), stem, context, list, visit)));
      } else {
        const candidatesAt = (at: number): Candidate[] => {
          const { stem } = files[at] as FoundFile;
          const wanted = scope.forFile(suite, stem);
          return wanted ? candidatesOf(testAt(at), stem, wanted, context) : [];
        };
        await inSlices([...files.keys()], candidatesAt, visit);
      }
    }
    return listings;
  }

  private read(suite: Suite, { path }: FoundFile, dialect: Dialect): TestFile {
    const file = this.project.readTest(suite, path, dialect);
    for (const problem of file.warnings) this.warnings.add(formatProblem(problem));
    return file;
  }

  private filesOf(suite: Suite, scopes: Scope[]): SuiteFiles {
    const { project, selection, stems } = this;
    const statusFiles = readStatusFiles(project, suite);
    for (const problem of statusFiles.flatMap((file) => file.warnings))
      this.warnings.add(formatProblem(problem));
    for (const scope of scopes)
      if (!scope.whyNotRun(suite)) suite.requireUnderstoodBy?.(scope.configuration.compiler);
    const listedWhole = scopes.filter(
      ({ toolchain }) => toolchain.planFor(suite.name).list?.isPerFile === false,
    );
    const used = new Set(suite.hasNoFolder || listedWhole.length > 0 ? [""] : []);
    this.extensions.set(suite.name, used);
    if (listedWhole.length > 0) stems.add(suite.name);
    // A list of names needs only its own folders walked.
    const enters = (folder: string): boolean =>
      selection.tests.length === 0 ||
      scopes.some((scope) => scope.mayEnter(`${suite.name}/${folder}`));
    const files = listedWhole.length === scopes.length ? [] : findTestFiles(project, suite, enters);
    for (const { path, stem } of files) {
      stems.add(stem);
      used.add(path.slice(withoutExtension(path).length));
    }
    const keyOf = (name: string): string => name.slice(suite.name.length + 1);
    return {
      suite,
      files,
      statusFiles,
      earlierFiles: earlierStatusFiles(project, suite, selection.lineage?.earlierStatusFiles),
      keyOf: scopes.length > 1 ? memoised(keyOf) : keyOf,
      testsIn: memoised(() => new Array(files.length)),
    };
  }
}

/** Returns the command that has yet to list them, if it has. */
async function visitListed(
  file: TestFile,
  stem: string,
  context: Context,
  list: ListCommand,
  visit: Visit,
): Promise<PendingList[]> {
  const { scope, suite, selection } = context;
  const wanted = scope.forListed(suite, stem);
  if (!wanted || scope.whyNotRun(suite)) return [];
  const names = selection.listed?.[scope.configuration.name]?.[stem];
  if (!names) {
    const timeout = scope.toolchain.timeoutOf([], selection.timeoutSeconds);
    return [{ stem, procedureFor: () => list.procedureFor(file.path), timeout, read: list.read }];
  }
  const of = (listed: string): Candidate[] => {
    const { name, isDisabled } = list.describe(listed);
    return candidatesOf(file, `${stem}/${name}`, wanted, context, { name: listed, isDisabled });
  };
  await inSlices(distinct(names), of, visit);
  return [];
}

function targetOf({ targets }: Selection, { configuration }: Scope): Target | undefined {
  return targets.find((target) => target.configuration === configuration.name);
}

/** What the toolchain's lister has printed, or how to make it print that once it is built. */
function linesOfLister({ scope, selection, suite }: Context): string[] | PendingList {
  const { configuration, toolchain } = scope;
  const { lister } = toolchain;
  const { unitTests = [], isBuiltByFarm } = targetOf(selection, scope) ?? {};
  const stem = `${suite.name}/${suite.listedFolder}`;
  if (!lister || !isBuiltByFarm || !scope.forListed(suite, stem)) return unitTests;
  return (
    selection.listed?.[configuration.name]?.[stem] ?? {
      stem,
      procedureFor: lister.procedureFor,
      timeout: toolchain.timeoutOf([], selection.timeoutSeconds),
      read: (output) => output.split("\n").filter((line) => lister.read(line)),
    }
  );
}

/** Reads are synchronous, which is several times faster, so a server needs pauses to stay alive. */
async function inSlices<T>(
  items: T[],
  work: (item: T) => Candidate[],
  visit: Visit,
): Promise<void> {
  for (let start = 0; start < items.length; await setImmediate()) {
    const slice = mapSlice(items, start, work);
    start += slice.length;
    for (const candidates of slice) for (const candidate of candidates) visit(candidate);
  }
}

function contextOf(
  selection: Selection,
  scope: Scope,
  { suite, statusFiles, earlierFiles, keyOf }: SuiteFiles,
): Context {
  const { configuration, statusFrom, toolchain } = scope;
  const own = new StatusTable(statusFiles, configuration);
  const judging = statusFrom ? new StatusTable(statusFiles, statusFrom) : own;
  const earlier = earlierFiles && new StatusTable(earlierFiles, statusFrom ?? configuration);
  const [plan, vm] = [toolchain.planFor(suite.name), targetOf(selection, scope)?.vm];
  return { scope, selection, own, judging, earlier, suite, plan, vm, keyOf };
}
