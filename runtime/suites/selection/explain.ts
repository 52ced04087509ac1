// Finds the cases that `farm explain` is asked about, or says why there are none.

import { UsageError } from "../../../shared/errors/errors.ts";
import { resolveWithin } from "../../../shared/files/paths.ts";
import { childPath, isWithin } from "../../../shared/files/source-tree.ts";
import type { Selection } from "../../../shared/runs/run.ts";
import { someOf, suggesting } from "../../../shared/text/text.ts";
import type { Project } from "../../project/project.ts";
import type { Candidate } from "./cases.ts";
import { findTestFiles } from "./discover.ts";
import { type Scope, scopesOf } from "./scope.ts";
import { type PendingList, Survey } from "./survey.ts";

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
    const selection = { ...base, targets };
    const candidates: Candidate[] = [];
    const scopes = scopesOf(project, selection);
    const survey = new Survey(project, selection, scopes);
    const listings = new Map<Scope, PendingList[]>();
    for (const scope of scopes)
      listings.set(scope, await survey.walk(scope, (each) => candidates.push(each)));
    const warnings = [...survey.warnings];
    // Only a run can ask the program, so the name is taken on trust.
    const listed = [...listings].map(([{ configuration }, own]) => {
      const names = own.flatMap(({ stem }) =>
        isWithin(selector, stem) ? [[stem, [selector.slice(stem.length + 1) || "CASE"]]] : [],
      );
      return [configuration.name, Object.fromEntries(names)];
    });
    if (candidates.length === 0 && [...listings.values()].flat().length > 0) {
      for (const scope of scopes)
        await survey.walk(scope, (each) => candidates.push(each), Object.fromEntries(listed));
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
  const file = [path, named, `${named}.dart`].find((each) => project.tree.kind(each) === "file");
  const files = findTestFiles(project, suite);
  if (file !== undefined && !files.some((found) => found.path === file)) {
    throw new UsageError(
      `${file} is no test: its name does not fit the rule of the suite ${suite.name}.`,
    );
  }
  const owner = files.find(({ stem }) => isWithin(test, stem));
  if (!owner)
    throw new UsageError(
      `There is no case ${test}${suggesting(
        test,
        files.map(({ stem }) => stem),
      )}`,
    );
  const own = await look(`./${owner.path}`);
  const names = someOf(
    own.candidates.map(({ testCase }) => testCase.name),
    10,
  );
  const reasons = own.warnings.filter((warning) => warning.startsWith(owner.path));
  throw new UsageError(
    [`There is no case ${test}; ${owner.path} gives ${names}.`, ...reasons].join("\n"),
  );
}
