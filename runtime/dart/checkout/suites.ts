// The suites of a Dart SDK checkout and of a plain Dart package.

import { basename } from "node:path";
import { resolveWithin } from "../../../shared/files/paths.ts";
import { childrenIn, type SourceTree } from "../../../shared/files/source-tree.ts";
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
  const known = [...folders.map((path) => basename(path)), ...thirdParties.map(({ name }) => name)];
  const ofRunner = suiteFolders.filter(
    (folder) => resolveWithin("", folder) === folder && !known.includes(basename(folder)),
  );
  const ofSdk = [...folders, ...ofRunner].map((folder) =>
    isCo19(basename(folder)) ? co19Suite(tree, folder) : standardSuite(tree, folder),
  );
  // An old runner's defaults name suites that it no longer has.
  const runnerHas = ({ root }: Suite): boolean =>
    suiteFolders.length === 0 || suiteFolders.includes(root) || !outsideTests.includes(root);
  return [...ofSdk, ...thirdParties].flatMap((found) => {
    const inner = testFolders[found.root];
    const suite = inner ? { ...found, root: `${found.root}/${inner}` } : found;
    if (tree.kind(suite.root) !== "folder") return [];
    return { ...suite, byDefault: defaultSuites.includes(suite.name) && runnerHas(suite) };
  });
}

/** A package that does not use package:test has one suite, by the SDK's conventions. */
export function plainPackageSuites(tree: SourceTree): Suite[] {
  if (tree.kind("test") !== "folder") return [];
  return [{ ...standardSuite(tree, "test"), byDefault: true }];
}

export function selfTestSuites(tree: SourceTree): Suite[] {
  const root = `.farm/${selfTestSuite}`;
  return tree.kind(root) ? [{ ...standardSuite(tree, root), statusFiles: () => [] }] : [];
}

function standardSuite(tree: SourceTree, root: string): Suite {
  const name = basename(root);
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
  const name = basename(folder);
  const statusNames = co19Kinds.map((kind) => `${name}-${kind}.status`);
  return {
    ...standardSuite(tree, folder),
    root: `${folder}/src`,
    statusFiles: () => existingFiles(tree, folder, statusNames),
  };
}

/** A third-party package is a suite if it has a status file. Some lie in subfolders. */
function thirdPartySuites(tree: SourceTree, ofRunner: string[]): Suite[] {
  const statusNames = childrenIn(tree, thirdParty).filter(({ name }) => /.\.status$/.test(name));
  if (statusNames.length === 0) return [];
  const top = subfolders(tree, thirdParty);
  const second = top.flatMap((folder) => subfolders(tree, folder));
  const nested = second.filter((folder) => /\/(pkgs|packages)$/.test(folder));
  const packages = nested.flatMap((folder) => subfolders(tree, folder));
  const all = [...packages, ...top, ...second];
  const candidates = [...all.filter((folder) => ofRunner.includes(folder)), ...all];
  return statusNames.flatMap(({ name }) => {
    const root = candidates.find((folder) => `${basename(folder)}.status` === name);
    if (root === undefined) return [];
    return { ...standardSuite(tree, root), statusFiles: () => [`${thirdParty}/${name}`] };
  });
}

function subfolders(tree: SourceTree, folder: string): string[] {
  return childrenIn(tree, folder)
    .filter(({ name, kind }) => kind === "folder" && !name.startsWith("."))
    .map(({ path }) => path);
}
