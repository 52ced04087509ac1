// Dart's package config, and how its packages get to a worker.

import fs from "node:fs";
import { join, posix, resolve } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import * as z from "zod";
import { resolveWithin } from "../../../shared/files/paths.ts";
import type { SourceTree } from "../../../shared/files/source-tree.ts";
import { DiskTree } from "../../files/disk-tree.ts";
import { errorAtKey, validate } from "../../files/document.ts";
import { readJson } from "../../files/json.ts";
import type { Inputs } from "../../toolchain/toolchain.ts";

const schema = z.looseObject({
  packages: z.array(
    z.looseObject({
      name: z.string().regex(/^(?!\.+$)[^/\\:]+$/, "not a package's name"),
      rootUri: z.string(),
      packageUri: z.string().optional(),
      languageVersion: z.string().optional(),
    }),
  ),
});

/** Where a snapshot keeps packages from outside the project, such as those of the pub cache. */
const foreignFolder = ".dart_tool/farm_packages";

export const packageConfigPath = ".dart_tool/package_config.json";

export function packageConfigIn(tree: SourceTree): string | undefined {
  return tree.kind(packageConfigPath) === "file" ? packageConfigPath : undefined;
}

/** pub leaves this file in each member of a workspace. */
const workspaceRefPath = ".dart_tool/pub/workspace_ref.json";
const workspaceRefSchema = z.object({ workspaceRoot: z.string().regex(/^\.\.(\/\.\.)*\/?$/) });

/**
 * The path from the root to the folder whose package config the project uses: its own, or that of a
 * workspace above it. Undefined if `dart pub get` has not run.
 */
export function resolvedFolderOf(tree: SourceTree): string | undefined {
  if (packageConfigIn(tree)) return ".";
  if (tree.kind(workspaceRefPath) !== "file") return undefined;
  const { value } = readJson(tree, workspaceRefPath);
  const { workspaceRoot } = workspaceRefSchema.safeParse(value).data ?? {};
  return workspaceRoot && posix.join(posix.dirname(workspaceRefPath), workspaceRoot);
}

/** Each package's library folder, for those that are inside the project. */
export function libraryFolders(tree: SourceTree): Map<string, string | undefined> {
  const packageConfig = packageConfigIn(tree);
  if (!packageConfig) return new Map();
  const { packages } = validate(readJson(tree, packageConfig), schema);
  return new Map(
    packages.map(({ name, rootUri, packageUri = "" }) => {
      const folder = resolveWithin(posix.dirname(packageConfig), posix.join(rootUri, packageUri));
      return [name, /[:%]/.test(rootUri + packageUri) ? undefined : folder];
    }),
  );
}

/** An entry of the package config, with its folders on this machine's disk. */
export type ResolvedPackage = ReturnType<typeof readResolved>["packages"][number];

/** `folder` is on disk, and has a package config. */
export function readResolved(folder: string) {
  const document = readJson(new DiskTree(folder), packageConfigPath);
  const config = validate(document, schema);
  const base = pathToFileURL(join(folder, packageConfigPath));
  const packages = config.packages.map((entry, at) => {
    const { name, rootUri, packageUri = "", languageVersion } = entry;
    try {
      const homeUrl = new URL(rootUri.replace(/\/?$/, "/"), base);
      const libraries = fileURLToPath(new URL(packageUri, homeUrl));
      return { name, home: resolve(fileURLToPath(homeUrl)), libraries, languageVersion, entry };
    } catch {
      throw errorAtKey(document, ["packages", at, "rootUri"], "not the URI of a folder.");
    }
  });
  return { config, packages };
}

/** Sends each package: by its path if it is in the project, and otherwise as a graft. */
export function relocatePackages(tree: SourceTree, root: string): Inputs {
  const above = resolvedFolderOf(tree);
  const folder = above && join(root, above);
  if (!folder || !packageConfigIn(new DiskTree(folder))) return { grafts: new Map() };
  const { config, packages } = readResolved(folder);
  const implied: string[] = [];
  const grafts: Inputs["grafts"] = new Map();
  for (const { name, home, libraries, entry } of packages) {
    const inside = resolveWithin("", posix.relative(root, home));
    const place = inside ?? `${foreignFolder}/${name}`;
    const path = resolveWithin(place, posix.relative(home, libraries)) ?? place;
    if (inside !== undefined) implied.push(path);
    // A workspace's root is a package too, and seldom has libraries.
    else if (fs.existsSync(libraries)) grafts.set(path, libraries);
    entry.rootUri = `../${place.split("/").map(encodeURIComponent).join("/")}`;
  }
  grafts.set(packageConfigPath, Buffer.from(JSON.stringify(config)));
  return { implied, grafts };
}
