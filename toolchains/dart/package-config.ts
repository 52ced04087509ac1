// Dart's package config, and how its packages get to a worker.

import { join, posix } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import * as z from "zod";
import type { SourceTree } from "../../core/source-tree.ts";
import type { Inputs } from "../../core/toolchain.ts";
import { errorAtKey, maxDocumentBytes, validate } from "../../suites/files/document.ts";
import { parseJson } from "../../suites/files/json.ts";
import { resolveWithin } from "../../suites/files/paths.ts";
import { readText } from "../../suites/files/text.ts";

const schema = z.looseObject({
  packages: z.array(
    z.looseObject({
      name: z.string().regex(/^(?!\.+$)[^/\\:]+$/, "not a package's name"),
      rootUri: z.string(),
      packageUri: z.string().optional(),
    }),
  ),
});

/** Where a snapshot keeps packages from outside the project, such as those of the pub cache. */
const foreignFolder = ".dart_tool/farm_packages";

export const packageConfigPath = ".dart_tool/package_config.json";

export function packageConfigIn(tree: SourceTree): string | undefined {
  return tree.kind(packageConfigPath) === "file" ? packageConfigPath : undefined;
}

/** Each package's library folder, for those that are inside the project. */
export function libraryFolders(tree: SourceTree): Map<string, string | undefined> {
  const packageConfig = packageConfigIn(tree);
  if (!packageConfig) return new Map();
  const document = parseJson(readText(tree, packageConfig, maxDocumentBytes), packageConfig);
  return new Map(
    validate(document, schema, []).packages.map(({ name, rootUri, packageUri = "" }) => {
      const plain = !/[:%]/.test(rootUri + packageUri);
      return [
        name,
        plain
          ? resolveWithin(posix.dirname(packageConfig), posix.join(rootUri, packageUri))
          : undefined,
      ];
    }),
  );
}

/** The library folders inside the project are paths. The others are grafts, as is the config with relative URIs. */
export function relocatePackages(tree: SourceTree, root: string): Inputs {
  const packageConfig = packageConfigIn(tree);
  const relocated: Inputs = { paths: [], grafts: new Map() };
  if (!packageConfig) return relocated;
  const document = parseJson(readText(tree, packageConfig, maxDocumentBytes), packageConfig);
  const config = validate(document, schema, []);
  const base = pathToFileURL(join(root, packageConfig));
  config.packages.forEach((entry, at) => {
    let home: string;
    let libraries: string;
    try {
      const homeUrl = new URL(entry.rootUri.replace(/\/?$/, "/"), base);
      home = fileURLToPath(homeUrl);
      libraries = fileURLToPath(new URL(entry.packageUri ?? "", homeUrl));
    } catch {
      throw errorAtKey(document, ["packages", at, "rootUri"], "not the URI of a folder.");
    }
    const inside = resolveWithin("", posix.relative(root, home));
    const place = inside ?? `${foreignFolder}/${entry.name}`;
    const path = resolveWithin(place, posix.relative(home, libraries)) ?? place;
    if (inside === undefined) relocated.grafts.set(path, libraries);
    else relocated.paths.push(path);
    entry.rootUri = `../${place.split("/").map(encodeURIComponent).join("/")}`;
  });
  relocated.grafts.set(packageConfig, Buffer.from(JSON.stringify(config)));
  return relocated;
}
