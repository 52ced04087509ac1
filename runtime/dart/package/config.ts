// Dart's package config, and how its packages get to a worker.

import fs from "node:fs";
import { join, posix, resolve } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import * as z from "zod";
import { resolveWithin } from "../../../shared/files/paths.ts";
import type { SourceTree } from "../../../shared/files/source-tree.ts";
import { readText } from "../../../shared/files/text.ts";
import { DiskTree } from "../../files/disk-tree.ts";
import { errorAtKey, maxDocumentBytes, validate } from "../../files/document.ts";
import { parseJson } from "../../files/json.ts";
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

/** pub leaves this in each member of a workspace. */
const workspaceRefPath = ".dart_tool/pub/workspace_ref.json";
const workspaceRefSchema = z.object({ workspaceRoot: z.string().regex(/^\.\.(\/\.\.)*\/?$/) });

/**
 * The path from the root to the folder whose package config the project uses: its own, or that of a
 * workspace above it. Undefined if `dart pub get` has not run.
 */
export function resolvedFolderOf(tree: SourceTree): string | undefined {
  if (packageConfigIn(tree)) return ".";
  if (tree.kind(workspaceRefPath) !== "file") return undefined;
  const document = parseJson(readText(tree, workspaceRefPath, maxDocumentBytes), workspaceRefPath);
  const { workspaceRoot } = workspaceRefSchema.safeParse(document.value).data ?? {};
  return workspaceRoot && posix.join(posix.dirname(workspaceRefPath), workspaceRoot);
}

/** Each package's library folder, for those that are inside the project. */
export function libraryFolders(tree: SourceTree): Map<string, string | undefined> {
  const packageConfig = packageConfigIn(tree);
  if (!packageConfig) return new Map();
  const document = parseJson(readText(tree, packageConfig, maxDocumentBytes), packageConfig);
  return new Map(
    validate(document, schema, []).packages.map(({ name, rootUri, packageUri = "" }) => {
      const folder = resolveWithin(posix.dirname(packageConfig), posix.join(rootUri, packageUri));
      return [name, /[:%]/.test(rootUri + packageUri) ? undefined : folder];
    }),
  );
}

/** An entry of the package config, with its folders on this machine's disk. */
export type ResolvedPackage = ReturnType<typeof readResolved>["packages"][number];

/** `folder` is on disk, and has a package config. */
export function readResolved(folder: string) {
  const text = readText(new DiskTree(folder), packageConfigPath, maxDocumentBytes);
  const document = parseJson(text, packageConfigPath);
  const config = validate(document, schema, []);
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

/** The library folders inside the project are paths. The others are grafts, as is the config with relative URIs. */
export function relocatePackages(tree: SourceTree, root: string): Inputs {
  const relocated: Required<Pick<Inputs, "implied" | "grafts">> = {
    implied: [],
    grafts: new Map(),
  };
  const above = resolvedFolderOf(tree);
  const folder = above && join(root, above);
  if (!folder || !packageConfigIn(new DiskTree(folder))) return relocated;
  const { config, packages } = readResolved(folder);
  for (const { name, home, libraries, entry } of packages) {
    const inside = resolveWithin("", posix.relative(root, home));
    const place = inside ?? `${foreignFolder}/${name}`;
    const path = resolveWithin(place, posix.relative(home, libraries)) ?? place;
    if (inside !== undefined) relocated.implied.push(path);
    // A workspace's root is a package too, and seldom has libraries.
    else if (fs.existsSync(libraries)) relocated.grafts.set(path, libraries);
    entry.rootUri = `../${place.split("/").map(encodeURIComponent).join("/")}`;
  }
  relocated.grafts.set(packageConfigPath, Buffer.from(JSON.stringify(config)));
  return relocated;
}
