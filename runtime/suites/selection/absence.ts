// Why a case that history knows does not run: its source is gone, or something keeps it out.

import { suiteOf } from "../../../shared/cases/test-case.ts";
import { memoised } from "../../../shared/collections/groups.ts";
import {
  childPath,
  childrenIn,
  folderOf,
  isWithin,
  type SourceTree,
} from "../../../shared/files/source-tree.ts";
import { readText } from "../../../shared/files/text.ts";
import type { ListedTest } from "../../../shared/runs/run.ts";
import type { Suite } from "../../toolchain/suite.ts";
import { NameFilter } from "./name-filter.ts";
import type { Selector } from "./selector.ts";

export interface Absence {
  actual: "Skipped" | "Deleted";
  /** The rest of a sentence about the case. */
  reason: string;
  /** The paths that a deleted file may have had, without their extension. */
  formerPaths?: string[];
}

export const submodulesPath = ".gitmodules";

export const skipped = (reason: string): Absence => ({ actual: "Skipped", reason });
export const deleted: Absence = { actual: "Deleted", reason: "its source is gone" };

/** What one configuration's part of a selection covers, as plain data. */
export interface SelectedPart {
  selectors: Selector[];
  suites: SelectedSuite[];
  /** The names of the project's suites, if the selection is everything there is. */
  everySuite?: string[];
  missingSubmodules: string[];
}

export interface SelectedSuite extends Pick<Suite, "name" | "root"> {
  /** The stems of all test files, selected or not. A suite that is listed as a whole has its name. */
  stems: ReadonlySet<string>;
  /** The extensions of the test files. A suite without any is empty. */
  extensions: string[];
  whyNotRun?: string;
  /** A program lists all of the suite's cases. */
  isListed: boolean;
  /** The stem of a folder whose program has listed nothing, and whether the farm's own build was asked. */
  unlisted?: { stem: string; wasAsked: boolean };
}

export function missingSubmodulesIn(tree: SourceTree): string[] {
  const text = tree.kind(submodulesPath) === "file" ? readText(tree, submodulesPath) : "";
  return [...text.matchAll(/^\s*path\s*=\s*"?(.*?)"?\s*$/gm)]
    .map(([, path = ""]) => path)
    .filter((path) => childrenIn(tree, path).length === 0);
}

/**
 * Says what became of a case that does not run, or undefined if it would not have been selected.
 * `leftOut` are the selected cases that are skipped or absent.
 */
export function absencesIn(
  tree: SourceTree,
  { selectors, suites, everySuite, missingSubmodules }: SelectedPart,
  tests: ListedTest[],
  leftOut: ReadonlyMap<string, unknown>,
): (name: string) => Absence | undefined {
  const filter = new NameFilter(selectors, tests);
  const filesIn = memoised((folder: string) => {
    const files = childrenIn(tree, folder).filter(({ kind }) => kind === "file");
    return new Set(files.map(({ path }) => path));
  });
  return (name) => {
    if (leftOut.has(name)) return skipped("a status file or a marker keeps it out");
    const suiteName = suiteOf(name);
    const suite = suites.find((each) => each.name === suiteName);
    if (!suite && everySuite?.includes(suiteName) === false)
      return skipped(`the project no longer has the suite ${suiteName}`);
    if (!suite) return undefined;
    const { root, stems, extensions, whyNotRun, isListed, unlisted } = suite;
    // A name ends with up to two parts that are not its file's: a section's key, and a variant.
    const possible = prefixesOf(name).slice(0, isListed ? undefined : 3);
    const existingStem = possible.slice(isListed ? 1 : 0).find((stem) => stems.has(stem));
    const covering = existingStem ? [existingStem] : isListed ? [name] : possible;
    if (!covering.some((stem) => filter.testForStem(suiteName, stem, isListed)?.(name)))
      return undefined;
    // A person may have built only a part. The farm's own build loses a program only by a change.
    if (unlisted && isWithin(folderOf(name), unlisted.stem))
      return unlisted.wasAsked ? skipped("the build no longer lists it") : undefined;
    if (whyNotRun) return skipped(whyNotRun);
    if (isListed && existingStem) return deleted;
    if (filter.wholeSuites.includes(suiteName) && extensions.length === 0)
      return skipped(`the suite ${suiteName} is empty`);
    const pathOf = (stem: string): string => childPath(root, stem.slice(suiteName.length + 1));
    const missing = missingSubmodules.find((path) => isWithin(pathOf(name), path));
    if (missing) return skipped(`the submodule ${missing} is not checked out`);
    if (possible.some((stem) => stems.has(stem))) return deleted;
    const paths = possible.filter((stem) => stem !== suiteName).map(pathOf);
    const left = paths
      .flatMap((path) => extensions.map((extension) => path + extension))
      .find((path) => filesIn(folderOf(path)).has(path));
    return left
      ? skipped(`${left} is still there, but the suite no longer takes it`)
      : { ...deleted, formerPaths: paths };
  };
}

/** The name, and then each folder above it. */
function prefixesOf(name: string): string[] {
  return name === "" ? [] : [name, ...prefixesOf(folderOf(name))];
}
