// Guesses which files of a project are its tests, and how they say what is right.

import type { CaseKeys } from "../../runtime/farm-yaml/case-keys.ts";
import { goldenExtensions } from "../../runtime/farm-yaml/presets.ts";
import { walkFiles } from "../../runtime/files/walk.ts";
import { evenSample, groupBy } from "../../shared/collections/groups.ts";
import { unlessBadInput } from "../../shared/errors/errors.ts";
import { withoutExtension } from "../../shared/files/paths.ts";
import { childPath, type SourceTree } from "../../shared/files/source-tree.ts";
import { readText } from "../../shared/files/text.ts";

export interface FoundTests {
  folder: string;
  extension: string;
  count: number;
  /** The subfolders whose names show that they hold no tests. */
  excluded: string[];
  preset?: CaseKeys["preset"];
  /** Why the preset was guessed. */
  evidence?: string;
}

const usualFolders = ["test", "tests", "testsuite", "testes", "spec", "t"];
const neverTests = /^(|md|txt|rst|json|ya?ml|toml|cfg|status|h|o|d|in|png|pyc)$/;
const sampleSize = 300;

const presetPatterns: [NonNullable<CaseKeys["preset"]>, RegExp, string][] = [
  ["test262", /^\/\*---$/m, "test262's front matter"],
  ["expect-comments", /(\/\/|#|--|;) expect( runtime error)?:/, "`expect:` comments"],
  ["googletest", /#include [<"]gtest\//, "GoogleTest's header"],
];

export function findTests(tree: SourceTree): FoundTests | undefined {
  const folder = usualFolders.find((name) => tree.kind(name) === "folder") ?? "";
  const holdsNoTests = (path: string): boolean =>
    /(^|\/)(\.[^/]*|node_modules|bench(marks?)?|fixtures?|Inputs)$/.test(path);
  const excluded: string[] = [];
  // Without a test folder, only the root's files may be tests, as in a repository that is a suite.
  const all = walkFiles(tree, folder, (below) => {
    if (folder !== "" && holdsNoTests(below)) excluded.push(below);
    return folder !== "" && !holdsNoTests(below);
  });
  const byExtension = groupBy(all, (path) => path.slice(withoutExtension(path).length + 1));
  const [extension, files] =
    [...byExtension]
      .filter(([each]) => !neverTests.test(each) && !goldenExtensions.includes(each))
      .sort((a, b) => b[1].length - a[1].length)[0] ?? [];
  if (extension === undefined || !files) return undefined;
  if (folder === "" && (files.length < 10 || isSourceCode(extension))) return undefined;
  const found = { folder, extension, count: files.length, excluded };
  const texts = evenSample(files, sampleSize).map(
    (path) => unlessBadInput(() => readText(tree, childPath(folder, path))) ?? "",
  );
  for (const [preset, pattern, what] of presetPatterns) {
    const marked = texts.filter((text) => pattern.test(text)).length;
    const evidence = `${marked} of the ${texts.length} that were read have ${what}`;
    if (marked > texts.length / 4) return { ...found, preset, evidence };
  }
  const names = new Set(all);
  const hasGolden = (path: string): boolean =>
    goldenExtensions.some(
      (each) => names.has(`${path}.${each}`) || names.has(`${withoutExtension(path)}.${each}`),
    );
  const golden = files.filter(hasGolden).length;
  return golden > 0
    ? { ...found, preset: "golden", evidence: `${golden} of them have a golden file` }
    : found;
}

/** Runtimes are written in these languages, and no VM runs such a file as it is. */
export function isSourceCode(extension: string): boolean {
  return ["c", "cc", "cpp", "rs", "go", "zig", "java"].includes(extension);
}
