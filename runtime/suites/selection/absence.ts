// Why a case that history knows does not run: its source is gone, or something keeps it out.

import { memoised, once } from "../../../shared/collections/groups.ts";
import { childPath, folderOf, isWithin } from "../../../shared/files/source-tree.ts";
import { readText } from "../../../shared/files/text.ts";
import type { Project } from "../../project/project.ts";
import { listerOf, type Scope } from "./scope.ts";
import type { Survey } from "./survey.ts";

export interface Absence {
  actual: "Skipped" | "Deleted";
  /** The rest of a sentence about the case. */
  reason: string;
  /** For a deleted file: the paths that it may have had, without their extension. */
  stems?: string[];
}

export const submodulesPath = ".gitmodules";

export const skipped = (reason: string): Absence => ({ actual: "Skipped", reason });
export const deleted: Absence = { actual: "Deleted", reason: "its source is gone" };

/** `leftOut` are the selected cases that are skipped or absent. */
export function absencesIn(
  { suites, tree }: Project,
  scope: Scope,
  { stems, extensions }: Pick<Survey, "stems" | "extensions">,
  leftOut: ReadonlySet<string>,
): (name: string) => Absence | undefined {
  const filesIn = memoised(
    (folder: string) =>
      new Set(tree.kind(folder) === "folder" ? tree.list(folder).map(({ name }) => name) : []),
  );
  const missingSubmodules = once(() =>
    [
      ...(tree.kind(submodulesPath) === "file" ? readText(tree, submodulesPath) : "").matchAll(
        /^\s*path\s*=\s*"?(.*?)"?\s*$/gm,
      ),
    ]
      .map(([, path = ""]) => path)
      .filter((path) => filesIn(path).size === 0),
  );
  return (name) => {
    if (leftOut.has(name)) return skipped("a status file or a marker keeps it out");
    if (!scope.covers(name, stems)) return undefined;
    const [suiteName = "", ...rest] = name.split("/");
    const suite = suites.find((each) => each.name === suiteName);
    if (!suite) return skipped(`the project no longer has the suite ${suiteName}`);
    const whyNotRun = scope.whyNotRun(suite);
    if (whyNotRun) return skipped(whyNotRun);
    const isListed = scope.toolchain.planFor(suiteName).list !== undefined;
    if (isListed && listerOf(name, stems)) return deleted;
    const used = extensions.get(suiteName) ?? new Set();
    if (scope.wholeSuites.includes(suiteName) && used.size === 0)
      return skipped(`the suite ${suiteName} is empty`);
    const missing = missingSubmodules().find((path) =>
      isWithin(childPath(suite.root, rest.join("/")), path),
    );
    if (missing) return skipped(`the submodule ${missing} is not checked out`);
    // A name ends with up to two parts that are not its file's: a multitest's key, and a variant.
    const keys = (isListed ? [...rest.keys()] : [0, 1, 2])
      .map((cut) => rest.slice(0, rest.length - cut).join("/"))
      .filter(Boolean);
    if (keys.some((key) => stems.has(`${suiteName}/${key}`))) return deleted;
    const left = keys
      .flatMap((key) => [...used].map((extension) => childPath(suite.root, key + extension)))
      .find(
        (path) =>
          filesIn(folderOf(path)).has(path.slice(path.lastIndexOf("/") + 1)) &&
          tree.kind(path) === "file",
      );
    return left
      ? skipped(`${left} is still there, but the suite no longer takes it`)
      : { ...deleted, stems: keys.map((key) => childPath(suite.root, key)) };
  };
}
