// Finds a repository's owners files, and joins what they say.

import { memoised } from "../../shared/collections/groups.ts";
import { type Problem, UsageError } from "../../shared/errors/errors.ts";
import type { SourceTree } from "../../shared/files/source-tree.ts";
import { readText } from "../../shared/files/text.ts";
import { codeownersPaths, type OwnerRules, readCodeowners } from "./codeowners.ts";
import { ownersFileName, readOwnersFiles } from "./owners-files.ts";

/** The owners files as plain data. Their paths start at the top of the repository. */
export interface OwnersTexts {
  /** The project's folder within the repository, with its slash. */
  folder: string;
  files: { path: string; text: string }[];
  /** The files that could not be read. */
  problems: Problem[];
}

/** GitHub's own limit for a CODEOWNERS file. */
const maxBytes = 3 * 2 ** 20;

export function isOwnersFile(path: string): boolean {
  return codeownersPaths.includes(path) || ownersFileName.test(path);
}

/** `paths` are the files of `tree`, which is the whole repository. */
export function findOwnersFiles(
  tree: SourceTree,
  paths: Iterable<string>,
  folder = "",
): OwnersTexts {
  const found = [...paths].filter(
    (path) => path.includes("OWNERS") && isOwnersFile(path) && tree.kind(path) === "file",
  );
  const codeowners = codeownersPaths.filter((path) => found.includes(path)).slice(0, 1);
  const texts: OwnersTexts = { folder, files: [], problems: [] };
  for (const path of [...codeowners, ...found.filter((each) => ownersFileName.test(each)).sort()]) {
    try {
      texts.files.push({ path, text: readText(tree, path, maxBytes) });
    } catch (error) {
      if (!(error instanceof UsageError)) throw error;
      texts.problems.push({ file: path, message: error.message });
    }
  }
  return texts;
}

/** The answer takes paths from the project's root. The owners from CODEOWNERS come first, then the nearest. */
export function readOwnership({ folder, files, problems }: OwnersTexts): OwnerRules {
  const texts = new Map(files.map(({ path, text }) => [path, text]));
  const all = [
    ...files.flatMap(({ path, text }) =>
      codeownersPaths.includes(path) ? readCodeowners(path, text) : [],
    ),
    readOwnersFiles(new Map([...texts].filter(([path]) => ownersFileName.test(path)))),
  ];
  // Most tests have the same owners as many others, and share one list.
  const listOf = memoised((joined: string) => [...new Set(joined.split(" "))].filter(Boolean));
  return {
    ownersOf: (path) => listOf(all.flatMap((rules) => rules.ownersOf(folder + path)).join(" ")),
    problems: [...problems, ...all.flatMap((rules) => rules.problems)],
  };
}
