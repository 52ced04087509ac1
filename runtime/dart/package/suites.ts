// The suites of a package that uses package:test, and of the members of its workspace.

import { posix } from "node:path";
import { groupBy } from "../../../shared/collections/groups.ts";
import type { Host } from "../../../shared/configuration/platform.ts";
import { UsageError, unlessBadInput } from "../../../shared/errors/errors.ts";
import { childPath, isWithin, type SourceTree } from "../../../shared/files/source-tree.ts";
import { globTest } from "../../files/globs.ts";
import type { Suite } from "../../toolchain/suite.ts";
import { standardStatusFiles } from "../tests/file-names.ts";
import { libraryFolders } from "./config.ts";
import { type Package, packagesIn } from "./pubspec.ts";
import { settingsName, testSettingsIn } from "./test-settings.ts";

export interface PackageSuite extends Suite {
  package: Package;
  /** Whether dart_test.yaml forbids two of the suite's files to run at once. */
  isSerial: boolean;
}

const systemNames: Record<string, string> = { mac: "mac-os", win: "windows" };

/**
 * Each package has a suite for each of its top folders that holds tests. Undefined if the project
 * does not use package:test, so that `dart test` could not run it either.
 */
export function packageTestSuites(tree: SourceTree, { system }: Host): PackageSuite[] | undefined {
  const packages = packagesIn(tree);
  // A member that is run by itself may rely on a dependency of the workspace above it.
  const usesTest =
    packages[0]?.isMember || packages.some(({ dependencies }) => "test" in dependencies);
  const isResolved = () => unlessBadInput(() => libraryFolders(tree))?.has("test");
  if (packages.length === 0 || !(usesTest || isResolved())) return undefined;
  const suites = packages.flatMap((each) =>
    suitesOf(tree, each, packages, systemNames[system] ?? system),
  );
  for (const [name, [first, second]] of groupBy(suites, ({ name }) => name))
    if (first && second)
      throw new UsageError(
        `${first.root} and ${second.root} would both be the suite ${name}; rename one, or list \`suites\` in farm.yaml.`,
      );
  return suites;
}

function suitesOf(
  tree: SourceTree,
  owner: Package,
  all: Package[],
  system: string,
): PackageSuite[] {
  const { paths, filename, concurrency } = testSettingsIn(tree, owner.folder, system);
  const kindOf = (path: string) => tree.kind(childPath(owner.folder, path));
  const missing = paths.find((path) => path !== "test" && !kindOf(path));
  if (missing !== undefined)
    throw new UsageError(
      `${childPath(owner.folder, settingsName)}: \`paths\` has ${missing}, which does not exist.`,
    );
  const hasTestName = globTest([filename]);
  const topOf = (path: string): string =>
    kindOf(path) === "file" && !path.includes("/") ? "" : (path.split("/")[0] ?? "");
  const tops = new Set(paths.filter(kindOf).map(topOf));
  return (tops.has("") ? [""] : [...tops]).map((top) => {
    const root = top === "" ? owner.folder : childPath(owner.folder, top);
    const name = suiteName(owner, top);
    const inner = all.filter(({ folder }) => folder !== owner.folder && isWithin(folder, root));
    return {
      name,
      root,
      package: owner,
      isSerial: concurrency === 1,
      byDefault: true,
      isTest(relative) {
        const path = childPath(top, relative);
        if (inner.some(({ folder }) => isWithin(childPath(root, relative), folder))) return false;
        // A file that is named outright is a test whatever it is called.
        if (paths.includes(path)) return true;
        return hasTestName(posix.basename(path)) && paths.some((each) => isWithin(path, each));
      },
      statusFiles: () => standardStatusFiles(tree, root, top || name),
    };
  });
}

/** The project's own suites go by their folders, and a member's by its package. */
function suiteName({ name, folder }: Package, top: string): string {
  if (folder === "") return top || name || "test";
  return top === "test" || top === "" ? name : `${name}_${top}`;
}
