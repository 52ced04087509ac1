// Reads from a run's files which tests its work has added, edited or moved.

import { suiteOf } from "../../../shared/cases/test-case.ts";
import { groupBy, memoised, once } from "../../../shared/collections/groups.ts";
import { withoutExtension } from "../../../shared/files/paths.ts";
import { childPath, childrenIn, folderOf, isWithin } from "../../../shared/files/source-tree.ts";
import type { ConfigurationRun } from "../execute/configuration-run.ts";
import type { JudgedTest } from "../judge/finished-test.ts";
import { caseAt } from "../plan/plan.ts";
import { isNew } from "./absences.ts";
import type { Whereabouts } from "./renames.ts";

function editedPaths({ context }: ConfigurationRun): string[] | undefined {
  const { kind, lineage } = context.plan.submission;
  return kind === "try" ? lineage?.edited?.paths : undefined;
}

const fileNameOf = (path: string): string => path.slice(path.lastIndexOf("/") + 1);
const below = (path: string, folder: string): string =>
  folder ? path.slice(folder.length + 1) : path;

export function whereaboutsIn(run: ConfigurationRun): Whereabouts {
  const { built, context } = run;
  const { source, testSetup } = context.plan;
  const roots = Object.entries(testSetup.roots);
  const edited = editedPaths(run);
  const stemsOf = (path: string): string[] =>
    roots
      .filter(([, root]) => isWithin(path, root))
      .map(([suite, root]) => `${suite}/${withoutExtension(below(path, root))}`);
  const editedStems = once(() => new Set(edited?.flatMap(stemsOf)));
  const editedByName = once(() => groupBy(edited ?? [], fileNameOf));
  const taken = once(() => new Set(built.cases.map(({ path }) => path)));
  const filesIn = memoised((folder: string) =>
    groupBy(
      childrenIn(source.tree, folder).flatMap(({ path, kind }) => (kind === "file" ? path : [])),
      withoutExtension,
    ),
  );
  const selected = new Map(built.selectedPart.suites.map((suite) => [suite.name, suite]));

  /** A file is looked for at the same place in the suites that the run does not take. */
  const inOtherSuites = (name: string, former: string): string[] => {
    const place = below(former, testSetup.roots[suiteOf(name)] ?? "");
    const others = roots.filter(([suite]) => !selected.has(suite));
    const paths = others.map(([, root]) => childPath(root, place));
    return paths.flatMap((path) => filesIn(folderOf(path)).get(path) ?? []);
  };
  /** A try run knows the work's files, so it also finds one of that name in any folder of a suite. */
  const amongEdited = (path: string): string[] =>
    (editedByName().get(fileNameOf(path)) ?? []).filter(
      (each) => source.tree.kind(each) === "file" && stemsOf(each).some((stem) => !isLeftOut(stem)),
    );
  const leftOutStems = once(() => new Set([...built.leftOut.keys()].flatMap(stemsAbove)));
  const isLeftOut = (stem: string): boolean => leftOutStems().has(stem);

  return {
    leftOut: built.leftOut,
    isEdited: (name) => stemsAbove(name).some((stem) => editedStems().has(stem)),
    movedTo({ result: { name }, formerPaths = [] }) {
      const extensions = selected.get(suiteOf(name))?.extensions ?? [];
      const isTestFile = (path: string): boolean => extensions.some((each) => path.endsWith(each));
      const candidates = formerPaths.flatMap((former) =>
        edited
          ? extensions.flatMap((each) =>
              editedByName()
                .get(fileNameOf(former + each))
                ?.includes(former + each)
                ? amongEdited(former + each)
                : [],
            )
          : inOtherSuites(name, former).filter(isTestFile),
      );
      return candidates.find((path) => !taken().has(path));
    },
  };
}

/** A name ends with up to two parts that are not its file's: a section's key, and a variant. */
function stemsAbove(name: string): string[] {
  return [name, folderOf(name), folderOf(folderOf(name))];
}

/** Gives the digest of a test's file if the work adds or edits the test, and otherwise undefined. */
export function editsIn(run: ConfigurationRun): (test: JudgedTest) => string | undefined {
  const { built, context, judge, tests } = run;
  const paths = editedPaths(run);
  const edited = new Set(paths);
  const stateOf = context.plan.source.statesIn(built.shard.root);
  const recordedSuites = once(() => new Set([...judge.history.baseline.keys()].map(suiteOf)));
  return ({ position }) => {
    const { name, path, listedAs } = caseAt(built, position);
    // Only history can tell that a program lists one more case, or that work too large to list adds one.
    const isAdded =
      (listedAs !== undefined || !paths) &&
      isNew(tests.get(name)?.known) &&
      recordedSuites().has(suiteOf(name));
    if (!isAdded && !edited.has(path)) return undefined;
    return (path && stateOf(path)) ?? "";
  };
}
