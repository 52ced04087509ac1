// Finds what is written in a suite's tests and status files, and has no effect or the wrong one.

import { caseOf } from "../../../shared/cases/test-case.ts";
import type { Problem } from "../../../shared/errors/errors.ts";
import { compareNames } from "../../../shared/files/source-tree.ts";
import { readText } from "../../../shared/files/text.ts";
import { isOutcome, skipWords } from "../../../shared/outcomes/outcome.ts";
import { unspecified } from "../../../shared/outcomes/static-error.ts";
import { isOneOf } from "../../../shared/text/text.ts";
import type { Project } from "../../project/project.ts";
import type { Suite } from "../../project/suite.ts";
import { findTestFiles, readStatusFiles } from "../selection/discover.ts";
import { EntryIndex } from "../status/entry-index.ts";
import type { StatusFile } from "../status/status-file.ts";
import { misspeltMarkers } from "./misspelt-markers.ts";
import { isSatisfiable } from "./satisfiable.ts";

export interface Linted {
  problems: Problem[];
  /** Expectations that take any error on their line. They are no fault, but they check less. */
  unspecified: number;
}

export function lintSuites(project: Project, suites: Suite[]): Linted {
  const vague = new Set<string>();
  // Suites may share a status file, so an entry is unused only if no suite uses it.
  const unused = new Map<string, Problem>();
  const used = new Set<string>();
  const problems = suites.flatMap((suite) => {
    const statusFiles = readStatusFiles(project, suite);
    const entries = statusFiles
      .flatMap((file) => file.sections)
      .flatMap((section) => section.entries);
    const index = new EntryIndex(entries.map((entry) => ({ ...entry, path: caseOf(entry.path) })));
    for (const { file, line, path } of entries) {
      // Such cases are known only to a built program.
      if (suite.hasListedCases || (suite.listedFolder && path.startsWith(`${suite.listedFolder}/`)))
        continue;
      unused.set(`${file}:${line}`, { file, line, message: `"${path}" matches no test.` });
    }
    const ofTests = findTestFiles(project, suite).flatMap(({ path, stem }) => {
      const dialect = project.dialectOf(path);
      const test = project.readTest(suite, path, dialect);
      const text = test.hasText ? readText(project.tree, path) : "";
      for (const { key, staticErrors } of test.parts) {
        for (const error of staticErrors.errors)
          if (error.message === unspecified) vague.add(`${error.file}:${error.commentLine}`);
        const name = stem.slice(suite.name.length + 1) + (key === undefined ? "" : `/${key}`);
        const names = [name, ...(suite.variants ?? []).map((variant) => `${name}/${variant}`)];
        for (const { file, line } of names.flatMap((each) => index.matching(each)))
          used.add(`${file}:${line}`);
      }
      return [
        ...test.problems,
        ...test.warnings,
        ...test.parts.flatMap((part) => part.staticErrors.problems),
        ...misspeltMarkers(test, text, dialect, suite.dartMarkers),
        ...dialect.lint(text, path),
      ];
    });
    return [...ofTests, ...statusFiles.flatMap((file) => lintStatusFile(project, file))];
  });
  for (const [where, problem] of unused) if (!used.has(where)) problems.push(problem);
  const distinct = new Map(problems.map((problem) => [JSON.stringify(problem), problem]));
  const sorted = [...distinct.values()].sort(
    (a, b) => compareNames(a.file, b.file) || (a.line ?? 0) - (b.line ?? 0),
  );
  return { problems: sorted, unspecified: vague.size };
}

function lintStatusFile(project: Project, { file, sections, warnings }: StatusFile): Problem[] {
  const toolchains = project.toolchains.map(({ name }) => name);
  const problems = [...warnings];
  for (const { condition, text, line, entries } of sections) {
    if (condition && !isSatisfiable(condition, toolchains)) {
      problems.push({ file, line, message: `no configuration can satisfy [ ${text} ].` });
    }
    for (const { words, line } of entries) {
      if (words.some((word) => isOutcome(word) || isOneOf(skipWords, word))) continue;
      const written = words.join(", ");
      problems.push({
        file,
        line,
        message: `"${written}" alone does not allow Pass; write "Pass, ${written}".`,
      });
    }
  }
  return problems;
}
