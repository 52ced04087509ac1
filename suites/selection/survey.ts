// Walks a selection: suites, then files, then the candidates of each file in each configuration.

import { setImmediate } from "node:timers/promises";
import type { Dialect } from "../../core/dialect.ts";
import { formatProblem, type Problem } from "../../core/errors.ts";
import { distinct } from "../../core/groups.ts";
import type { Lineage } from "../../core/history.ts";
import type { Procedure, VmRef } from "../../core/job.ts";
import type { Selection, Target } from "../../core/run.ts";
import { mapSlice } from "../../core/time-bound.ts";
import type { Timeout } from "../../core/timeout.ts";
import type { ListCommand } from "../../core/variant.ts";
import { withoutExtension } from "../files/paths.ts";
import type { Project } from "../project/project.ts";
import type { Suite } from "../project/suite.ts";
import type { StatusFile } from "../status/status-file.ts";
import { StatusTable } from "../status/status-table.ts";
import { noFile, type TestFile } from "../tests/test-file.ts";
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

export interface Surveyed {
  warnings: string[];
  /** Of every test file in the suites, selected or not, and of each suite that a program lists. */
  stems: Set<string>;
  /** By suite: the extensions of its test files. A suite without any is empty. */
  extensions: Map<string, Set<string>>;
  listings: Map<Scope, PendingList[]>;
}

/** Calls `visit` for every candidate. */
export async function survey(
  project: Project,
  selection: Selection & { lineage?: Lineage },
  scopes: Scope[],
  visit: (candidate: Candidate) => void,
): Promise<Surveyed> {
  const stems = new Set<string>();
  const extensions = new Map<string, Set<string>>();
  const listings = new Map(scopes.map((scope) => [scope, [] as PendingList[]]));
  const warnings = new Set<string>();
  const warn = (problems: Problem[]): void => {
    for (const problem of problems) warnings.add(formatProblem(problem));
  };
  const visitListed = async (
    file: TestFile,
    stem: string,
    context: Context,
    list: ListCommand,
  ): Promise<void> => {
    const { scope, suite } = context;
    const wanted = scope.forListed(suite, stem);
    if (!wanted || scope.whyNotRun(suite)) return;
    const names = selection.listed?.[scope.configuration.name]?.[stem];
    const timeout = scope.toolchain.timeoutOf([], selection.timeoutSeconds);
    if (!names)
      listings.get(scope)?.push({
        stem,
        procedureFor: () => list.procedureFor(file.path),
        timeout,
        read: list.read,
      });
    const of = (listed: string): Candidate[] => {
      const { name, isDisabled } = list.describe(listed);
      return candidatesOf(file, `${stem}/${name}`, wanted, context, { name: listed, isDisabled });
    };
    await inSlices(distinct(names ?? []), of, (found) => found.forEach(visit));
  };

  for (const suite of new Set(scopes.flatMap((scope) => scope.suites))) {
    const statusFiles = readStatusFiles(project, suite);
    warn(statusFiles.flatMap((file) => file.warnings));
    const own = scopes.filter(({ suites }) => suites.includes(suite));
    const contexts = contextsOf(project, selection, own, suite, statusFiles);
    const used = new Set<string>();
    extensions.set(suite.name, used);
    for (const context of contexts) {
      const { scope, plan } = context;
      const lines = suite.listedFolder ? linesOfLister(context) : [];
      if (Array.isArray(lines)) listedCandidates(lines, context).forEach(visit);
      else listings.get(scope)?.push(lines);
      if (suite.hasNoFolder || plan.list?.isPerFile === false) used.add("");
      if (plan.list?.isPerFile !== false) continue;
      stems.add(suite.name);
      await visitListed(noFile, suite.name, context, plan.list);
    }
    // A list of names needs only its own folders walked.
    const enters = (folder: string): boolean =>
      selection.tests.length === 0 ||
      own.some((scope) => scope.mayEnter(`${suite.name}/${folder}`));
    const files = contexts.every(({ plan }) => plan.list?.isPerFile === false)
      ? []
      : findTestFiles(project, suite, enters);
    for (const { path, stem } of files) {
      stems.add(stem);
      used.add(path.slice(withoutExtension(path).length));
      for (const context of contexts) {
        const { scope, plan } = context;
        if (plan.list?.isPerFile && scope.forListed(suite, stem))
          await visitListed(
            project.readTest(suite, path, scope.toolchain.dialect),
            stem,
            context,
            plan.list,
          );
      }
    }
    const unlisted = contexts.filter(({ plan }) => !plan.list);
    await inSlices(
      files,
      (file) => readCandidates(project, file, unlisted),
      (found) => {
        warn(found.warnings);
        found.candidates.forEach(visit);
      },
    );
  }
  return { warnings: [...warnings], stems, extensions, listings };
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
async function inSlices<T, R>(
  items: T[],
  work: (item: T) => R,
  take: (done: R) => void,
): Promise<void> {
  for (let start = 0; start < items.length; await setImmediate()) {
    const slice = mapSlice(items, start, work);
    start += slice.length;
    for (const done of slice) take(done);
  }
}

function contextsOf(
  project: Project,
  selection: Selection & { lineage?: Lineage },
  scopes: Scope[],
  suite: Suite,
  statusFiles: StatusFile[],
): Context[] {
  const earlierFiles = earlierStatusFiles(project, suite, selection.lineage?.earlierStatusFiles);
  return scopes.map((scope) => {
    const { configuration, statusFrom, toolchain } = scope;
    if (!scope.whyNotRun(suite)) suite.requireUnderstoodBy?.(configuration.compiler);
    const own = new StatusTable(statusFiles, configuration);
    const judging = statusFrom ? new StatusTable(statusFiles, statusFrom) : own;
    const earlier = earlierFiles && new StatusTable(earlierFiles, statusFrom ?? configuration);
    const [plan, vm] = [toolchain.planFor(suite.name), targetOf(selection, scope)?.vm];
    return { scope, selection, own, judging, earlier, suite, plan, vm };
  });
}

function readCandidates(
  project: Project,
  { path, stem }: FoundFile,
  contexts: Context[],
): { candidates: Candidate[]; warnings: Problem[] } {
  const read = new Map<Dialect, TestFile>();
  const candidates = contexts.flatMap((context) => {
    const { scope, suite } = context;
    const wanted = scope.forFile(suite, stem);
    if (!wanted) return [];
    const { dialect } = scope.toolchain;
    const file = read.get(dialect) ?? project.readTest(suite, path, dialect);
    read.set(dialect, file);
    return candidatesOf(file, stem, wanted, context);
  });
  return { candidates, warnings: [...read.values()].flatMap((file) => file.warnings) };
}
