// Reads from a run's files where a test may have gone that no longer runs.

import { walkFiles } from "../../../runtime/files/walk.ts";
import type { SelectedSuite } from "../../../runtime/suites/selection/absence.ts";
import { suiteOf } from "../../../shared/cases/test-case.ts";
import { groupBy, memoised, once } from "../../../shared/collections/groups.ts";
import { withoutExtension } from "../../../shared/files/paths.ts";
import {
  childPath,
  folderOf,
  isWithin,
  type SourceTree,
} from "../../../shared/files/source-tree.ts";
import type { ConfigurationRun } from "../execute/configuration-run.ts";
import { editedPaths } from "./edited-files.ts";
import type { Whereabouts } from "./renames.ts";

/** A run's configurations share its tree, and so one walk of each suite. */
const walked = new WeakMap<SourceTree, (root: string) => string[]>();

export function whereaboutsIn(run: ConfigurationRun): Whereabouts {
  const { built, context } = run;
  const { tree } = context.plan.source;
  const { roots } = context.plan.testSetup;
  const edited = editedPaths(run);
  const selected = new Map(built.selectedPart.suites.map((suite) => [suite.name, suite]));
  const isTestFile = (path: string): boolean =>
    built.selectedPart.suites.some(
      (suite) => isWithin(path, suite.root) && takes(suite, below(path, suite.root)),
    );
  const stemsOf = (path: string): string[] =>
    Object.entries(roots)
      .filter(([, root]) => isWithin(path, root))
      .map(([suite, root]) => `${suite}/${withoutExtension(below(path, root))}`);
  const editedStems = once(() => new Set(edited?.flatMap(stemsOf)));

  const inSuites =
    context.run.kind === "recorded"
      ? [...selected.values()].flatMap((suite) => otherFilesOf(tree, suite))
      : (edited ?? []).filter((path) => stemsOf(path).length > 0 && tree.kind(path) === "file");
  const otherFiles = inSuites.filter((path) => !isTestFile(path));
  const byName = once(() => groupBy(otherFiles, plainNameOf));

  /** No record knows the files of a suite that is not run, so only the very same place counts there. */
  const inOtherSuites = (suite: string, former: string): string[] => {
    const place = below(former, roots[suite] ?? "");
    const others = Object.entries(roots).filter(([name]) => !selected.has(name));
    const paths = others.flatMap(([, root]) =>
      (selected.get(suite)?.extensions ?? []).map(
        (extension) => childPath(root, place) + extension,
      ),
    );
    return paths.filter((path) => tree.kind(path) === "file" && !isTestFile(path));
  };

  return {
    leftOut: built.leftOut,
    otherFiles,
    // A name ends with up to two parts that are not its file's: a section's key, and a variant.
    isEdited: (name) =>
      [name, folderOf(name), folderOf(folderOf(name))].some((stem) => editedStems().has(stem)),
    movedTo: ({ result: { name }, formerPaths = [] }, isNewFile) =>
      formerPaths
        .filter((former) => tree.kind(former) !== "folder")
        .flatMap((former) => [
          ...(byName().get(plainNameOf(former)) ?? []).filter(isNewFile),
          ...(edited ? [] : inOtherSuites(suiteOf(name), former)),
        ])[0],
  };
}

function otherFilesOf(tree: SourceTree, suite: SelectedSuite): string[] {
  const { root, isListed } = suite;
  if (isListed || tree.kind(root) !== "folder") return [];
  const walk = walked.get(tree) ?? memoised((folder: string) => walkFiles(tree, folder));
  walked.set(tree, walk);
  return walk(root).flatMap((file) => (takes(suite, file) ? [] : childPath(root, file)));
}

/** `file` is a path from the suite's folder. */
function takes({ name, stems, extensions }: SelectedSuite, file: string): boolean {
  const stem = withoutExtension(file);
  return stems.has(`${name}/${stem}`) && extensions.includes(file.slice(stem.length));
}

function below(path: string, folder: string): string {
  return folder ? path.slice(folder.length + 1) : path;
}

/** A file's name without what people add to put a test aside, as in `_a.sh` and `a.sh.disabled`. */
function plainNameOf(path: string): string {
  const name = path.slice(path.lastIndexOf("/") + 1);
  const aside = "(disabled|skip(ped)?|off|broken|old)";
  return name.replace(new RegExp(`^(${aside}[-_.]|[_.]+)|([-_]${aside})?(\\..*)?$`, "gi"), "");
}
