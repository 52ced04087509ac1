// Dart's package config, and how its packages get to a worker.

import { join, posix } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import * as z from "zod";
import { errorAtKey, maxDocumentBytes, validate } from "../files/document.ts";
import { parseJson } from "../files/json.ts";
import { resolveWithin } from "../files/paths.ts";
import { readText } from "../files/text.ts";
import type { Project } from "./project.ts";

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

export interface Relocated {
  /** The library folders inside the project. */
  paths: string[];
  /** Those outside it, and the config rewritten so that every URI is relative. */
  grafts: Map<string, string | Uint8Array>;
}

/** Each package's library folder, for those that are inside the project. */
export function libraryFolders({ tree, packageConfig }: Project): Map<string, string | undefined> {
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

export function relocatePackages({ tree, packageConfig }: Project, root: string): Relocated {
  const relocated: Relocated = { paths: [], grafts: new Map() };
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
