// Finds the cases that `farm explain` is asked about, or says why there are none.

import type { TestCase } from "../../../shared/cases/test-case.ts";
import { UsageError } from "../../../shared/errors/errors.ts";
import { resolveWithin } from "../../../shared/files/paths.ts";
import { childPath, isWithin } from "../../../shared/files/source-tree.ts";
import type { Selection } from "../../../shared/runs/run.ts";
import { someOf, suggesting } from "../../../shared/text/text.ts";
import type { Project } from "../../project/project.ts";
import type { Candidate } from "./cases.ts";
import { CaseCollector } from "./collector.ts";
import { findTestFiles } from "./discover.ts";
import type { Scope } from "./scope.ts";

export interface Explained {
  candidates: Candidate[];
  warnings: string[];
}

/** `test` is a case's name, a file's name or path, or any selector. The most exact reading wins. */
export async function findExplained(
  project: Project,
  test: string,
  base: Selection,
): Promise<Explained> {
  const look = async (selector: string): Promise<Explained> => {
    const targets = base.targets.map((target) => ({ ...target, selectors: [selector] }));
    const survey = new CaseCollector(project, { ...base, targets });
    const candidates: Candidate[] = [];
    const visit = (each: Candidate): void => void candidates.push(each);
    const pending = new Map<Scope, TestCase[]>();
    for (const scope of survey.scopes)
      pending.set(scope, (await survey.walk(scope, {}, visit))[0].listings);
    const warnings = [...survey.warnings];
    if (candidates.length === 0 && [...pending.values()].flat().length > 0) {
      // Only a run can ask the program, so the name is taken on trust.
      const trusted = ({ name }: TestCase) =>
        isWithin(selector, name) ? [[name, [selector.slice(name.length + 1) || "CASE"]]] : [];
      for (const [scope, listings] of pending)
        await survey.walk(scope, Object.fromEntries(listings.flatMap(trusted)), visit);
      warnings.push("a program lists these cases when a run starts, so this one may not exist.");
    }
    return { candidates, warnings };
  };
  const { candidates, warnings } = await look(test);
  const exact = candidates.filter(({ testCase }) => isWithin(testCase.name, test));
  if (candidates.length > 0) return { candidates: exact.length > 0 ? exact : candidates, warnings };

  const path = resolveWithin("", test) ?? "";
  const suite = project.suites.find(
    ({ name, root }) => isWithin(test, name) || isWithin(path, root),
  );
  if (!suite) throw new UsageError(`There is no case ${test}.`);
  const named = childPath(suite.root, test.slice(suite.name.length + 1));
  const file = [path, named, ...project.extensions.map((ending) => named + ending)].find(
    (each) => project.tree.kind(each) === "file",
  );
  const files = findTestFiles(project, suite);
  if (file !== undefined && !files.some((found) => found.path === file))
    throw new UsageError(
      `${file} is no test: its name does not fit the rule of the suite ${suite.name}.`,
    );
  const owner = files.find(({ stem }) => isWithin(test, stem));
  const stems = files.map(({ stem }) => stem);
  if (!owner) throw new UsageError(`There is no case ${test}${suggesting(test, stems)}`);
  const own = await look(`./${owner.path}`);
  const names = own.candidates.map(({ testCase }) => testCase.name);
  const reasons = own.warnings.filter((warning) => warning.startsWith(owner.path));
  throw new UsageError(
    [`There is no case ${test}; ${owner.path} gives ${someOf(names, 10)}.`, ...reasons].join("\n"),
  );
}
