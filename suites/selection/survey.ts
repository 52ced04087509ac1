// Walks a selection: suites, then files, then the candidates of each file in each configuration.

import { setImmediate } from "node:timers/promises";
import type { Dialect } from "../../core/dialect.ts";
import { formatProblem } from "../../core/errors.ts";
import type { Lineage } from "../../core/history.ts";
import type { Selection } from "../../core/run.ts";
import { withoutExtension } from "../files/paths.ts";
import type { Project } from "../project/project.ts";
import { StatusTable } from "../status/status-table.ts";
import type { TestFile } from "../tests/test-file.ts";
import { type Candidate, candidatesOf, listedCandidates } from "./cases.ts";
import { earlierStatusFiles, findTestFiles, readStatusFiles } from "./discover.ts";
import type { Scope } from "./scope.ts";

/** Reads are synchronous, which is several times faster, so a server needs pauses to stay alive. */
const filesBetweenPauses = 500;

export interface Surveyed {
  warnings: string[];
  /** Of every test file in the suites, selected or not. */
  stems: Set<string>;
  /** By suite: the extensions of its test files. A suite without any is empty. */
  extensions: Map<string, Set<string>>;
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
  const warnings = new Set<string>();
  let visited = 0;
  for (const suite of new Set(scopes.flatMap((scope) => scope.suites))) {
    const statusFiles = readStatusFiles(project, suite);
    for (const warning of statusFiles.flatMap((file) => file.warnings)) {
      warnings.add(formatProblem(warning));
    }
    const earlierFiles = earlierStatusFiles(project, suite, selection.lineage?.earlierStatusFiles);
    const contexts = scopes.map((scope) => {
      const own = new StatusTable(statusFiles, scope.configuration);
      const judging = scope.statusFrom ? new StatusTable(statusFiles, scope.statusFrom) : own;
      return {
        scope,
        selection,
        own,
        judging,
        earlier:
          earlierFiles && new StatusTable(earlierFiles, scope.statusFrom ?? scope.configuration),
        methods: suite.methods,
      };
    });
    // A list of names needs only its own folders walked.
    const isWhole = selection.tests.length === 0;
    const enters = (folder: string): boolean =>
      isWhole || scopes.some((scope) => scope.mayEnter(`${suite.name}/${folder}`));
    for (const context of suite.listedFolder ? contexts : []) {
      const lines = selection.targets.find(
        (target) => target.configuration === context.scope.configuration.name,
      )?.unitTests;
      for (const candidate of listedCandidates(lines ?? [], suite, context)) visit(candidate);
    }
    const used = new Set<string>();
    extensions.set(suite.name, used);
    for (const { path, stem } of findTestFiles(project, suite, enters)) {
      stems.add(stem);
      used.add(path.slice(withoutExtension(path).length));
      const read = new Map<Dialect, TestFile>();
      for (const context of contexts) {
        const wanted = context.scope.forFile(suite, stem);
        if (!wanted) continue;
        const { dialect } = context.scope.toolchain;
        const file = read.get(dialect) ?? project.readTest(suite, path, dialect);
        read.set(dialect, file);
        for (const warning of file.warnings) warnings.add(formatProblem(warning));
        for (const candidate of candidatesOf(file, stem, wanted, context)) visit(candidate);
        if (++visited % filesBetweenPauses === 0) await setImmediate();
      }
    }
  }
  return { warnings: [...warnings], stems, extensions };
}
