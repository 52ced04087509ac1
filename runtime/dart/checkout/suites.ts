// The suites of a Dart SDK checkout and of a plain Dart package.

import { resolveWithin } from "../../../shared/files/paths.ts";
import type { SourceTree } from "../../../shared/files/source-tree.ts";
import type { Suite } from "../../toolchain/suite.ts";
import { withDartMarkers } from "../tests/any-language.ts";
import { dartFileRule, existingFiles, isCo19, standardStatusFiles } from "../tests/file-names.ts";
import type { RunnerTraits } from "./runner-traits.ts";
import { selfTestSuite } from "./self-tests.ts";

const defaults = "corelib ffi kernel language lib samples standalone utils vm".split(" ");
const outsideTests = ["pkg", "runtime/tests/vm", "samples", "utils"];
const co19Kinds = ["analyzer", "co19", "dart2js", "dart2wasm", "dartdevc", "kernel", "runtime"];
const thirdParty = "third_party/pkg";

export function sdkSuites(tree: SourceTree, traits: RunnerTraits): Suite[] {
  const { suiteFolders, testFolders, defaultSuites = defaults } = traits;
  const folders = [...subfolders(tree, "tests"), ...outsideTests];
  const thirdParties = thirdPartySuites(tree, suiteFolders);
  const known = [...folders.map(lastSegment), ...thirdParties.map(({ name }) => name)];
  folders.push(
    ...suiteFolders.filter(
      (folder) => resolveWithin("", folder) === folder && !known.includes(lastSegment(folder)),
    ),
  );
  const own = folders.map((folder) =>
    isCo19(lastSegment(folder)) ? co19Suite(tree, folder) : standardSuite(tree, folder),
  );
  // An old runner's defaults name suites that it no longer has.
  const isRunners = ({ root }: Suite): boolean =>
    suiteFolders.length === 0 || suiteFolders.includes(root) || !outsideTests.includes(root);
  return [...own, ...thirdParties]
    .map((suite) => {
      const inner = testFolders[suite.root];
      return inner ? { ...suite, root: `${suite.root}/${inner}` } : suite;
    })
    .filter(({ root }) => tree.kind(root) === "folder")
    .map((suite) => ({
      ...suite,
      byDefault: defaultSuites.includes(suite.name) && isRunners(suite),
    }));
}

export function packageSuites(tree: SourceTree): Suite[] {
  return tree.kind("test") === "folder"
    ? [{ ...standardSuite(tree, "test"), byDefault: true }]
    : [];
}

export function selfTestSuites(tree: SourceTree): Suite[] {
  const root = `.farm/${selfTestSuite}`;
  return tree.kind(root) ? [{ ...standardSuite(tree, root), statusFiles: () => [] }] : [];
}

function standardSuite(tree: SourceTree, root: string): Suite {
  const name = lastSegment(root);
  return {
    name,
    root,
    byDefault: false,
    extendDialect: withDartMarkers,
    listedFolder: name === "vm" ? "cc" : undefined,
    isTest: dartFileRule(name),
    statusFiles: () => standardStatusFiles(tree, root, name),
  };
}

function co19Suite(tree: SourceTree, folder: string): Suite {
  const name = lastSegment(folder);
  const statusNames = co19Kinds.map((kind) => `${name}-${kind}.status`);
  return {
    ...standardSuite(tree, folder),
    root: `${folder}/src`,
    statusFiles: () => existingFiles(tree, folder, statusNames),
  };
}

/** A package there is a suite if it has a status file. Some sit deeper, in a shared repository. */
function thirdPartySuites(tree: SourceTree, ofRunner: string[]): Suite[] {
  if (tree.kind(thirdParty) !== "folder") return [];
  const statusNames = tree.list(thirdParty).filter(({ name }) => /.\.status$/.test(name));
  if (statusNames.length === 0) return [];
  const top = subfolders(tree, thirdParty);
  const second = top.flatMap((folder) => subfolders(tree, folder));
  const nested = second.filter((folder) => /\/(pkgs|packages)$/.test(folder));
  const packages = nested.flatMap((folder) => subfolders(tree, folder));
  const all = [...packages, ...top, ...second];
  const candidates = [...all.filter((folder) => ofRunner.includes(folder)), ...all];
  return statusNames.flatMap(({ name }) => {
    const root = candidates.find((folder) => `${lastSegment(folder)}.status` === name);
    if (root === undefined) return [];
    return { ...standardSuite(tree, root), statusFiles: () => [`${thirdParty}/${name}`] };
  });
}

function subfolders(tree: SourceTree, folder: string): string[] {
  if (tree.kind(folder) !== "folder") return [];
  return tree
    .list(folder)
    .filter(({ name, kind }) => kind === "folder" && !name.startsWith("."))
    .map(({ name }) => `${folder}/${name}`);
}

function lastSegment(path: string): string {
  return path.slice(path.lastIndexOf("/") + 1);
}
