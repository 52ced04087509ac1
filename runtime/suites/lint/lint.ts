// Finds what is written in a suite's tests and status files, and has no effect or the wrong one.

import { caseOf } from "../../../shared/cases/test-case.ts";
import type { Problem } from "../../../shared/errors/errors.ts";
import { compareNames, folderOf, isWithin } from "../../../shared/files/source-tree.ts";
import { readText } from "../../../shared/files/text.ts";
import { isOutcome, isSkip } from "../../../shared/outcomes/outcome.ts";
import { unspecified } from "../../../shared/outcomes/static-error.ts";
import type { Project } from "../../project/project.ts";
import type { Suite } from "../../toolchain/suite.ts";
import { findTestFiles, readStatusFiles } from "../selection/discover.ts";
import { EntryIndex } from "../status/entry-index.ts";
import type { StatusFile } from "../status/status-file.ts";

export interface LintReport {
  problems: Problem[];
  /** How many expectations take any error on their line, which is allowed but checks less. */
  unspecified: number;
}

export function lintSuites(project: Project, suites: Suite[]): LintReport {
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
      // Only a built program knows the cases in a listed folder.
      if (suite.listedFolder !== undefined && isWithin(folderOf(path), suite.listedFolder))
        continue;
      unused.set(`${file}:${line}`, { file, line, message: `"${path}" matches no test.` });
    }
    const ofTests = findTestFiles(project, suite).flatMap(({ path, stem }) => {
      const reader = project.readerFor(suite, project.dialectOf(path));
      const test = reader.read(path);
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
        ...reader.dialect.lint(text, path),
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
  const problems = [...warnings];
  for (const { condition, text, line, entries } of sections) {
    if (condition && !project.vocabulary.isSatisfiable(condition, project))
      problems.push({ file, line, message: `no configuration can satisfy [ ${text} ].` });
    for (const { words, line } of entries) {
      if (words.some(isOutcome) || isSkip(words)) continue;
      const written = words.join(", ");
      const message = `"${written}" alone does not allow Pass; write "Pass, ${written}".`;
      problems.push({ file, line, message });
    }
  }
  return problems;
}
