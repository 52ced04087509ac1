// Reads a package's pubspec.yaml, and finds the members of its workspace.

import picomatch from "picomatch";
import * as z from "zod";
import { resolveWithin } from "../../../shared/files/paths.ts";
import { childPath, folderOf, type SourceTree } from "../../../shared/files/source-tree.ts";
import { errorAtKey, validate } from "../../files/document.ts";
import { expandInput } from "../../files/globs.ts";
import { readYaml } from "../../files/yaml.ts";

export const pubspecName = "pubspec.yaml";

const dependencies = z.record(z.string(), z.unknown()).nullish();
const schema = z.object({
  name: z.string().nullish(),
  environment: z.object({ sdk: z.unknown().optional() }).nullish(),
  dependencies,
  dev_dependencies: dependencies,
  dependency_overrides: dependencies,
  workspace: z.array(z.string()).nullish(),
  resolution: z.string().nullish(),
});

export interface Package {
  name: string;
  /** The path of the package's folder in the tree. */
  folder: string;
  /** The range of SDK versions, as it is written. */
  sdk?: string;
  /** The dependencies and dev dependencies by name, each as it is written. */
  dependencies: Record<string, unknown>;
  overrides: Record<string, unknown>;
  /** Whether the package shares the package config of a workspace above it. */
  isMember: boolean;
}

/** Returns the package in `folder`, followed by the members of its workspace at any depth. */
export function packagesIn(tree: SourceTree, folder = ""): Package[] {
  const main = readPubspec(tree, childPath(folder, pubspecName));
  if (!main) return [];
  const local = readPubspec(tree, childPath(folder, "pubspec_overrides.yaml"));
  const { name, environment, dependencies, dev_dependencies } = main.keys;
  const overriding = { ...main.keys, ...local?.keys };
  const self: Package = {
    name: name ?? folder.slice(folder.lastIndexOf("/") + 1),
    folder,
    sdk: typeof environment?.sdk === "string" ? environment.sdk : undefined,
    dependencies: { ...dependencies, ...dev_dependencies },
    overrides: overriding.dependency_overrides ?? {},
    isMember: overriding.resolution === "workspace",
  };
  const { document } = local?.keys.workspace ? local : main;
  const members = (overriding.workspace ?? []).flatMap((written, at) => {
    const below = resolveWithin("", written);
    const found = (below ? foldersMatching(tree, folder, below) : []).flatMap((member) =>
      packagesIn(tree, member),
    );
    if (found.length > 0) return found;
    throw errorAtKey(document, ["workspace", at], `no package is at ${written}, below this one.`);
  });
  return [self, ...new Map(members.map((member) => [member.folder, member])).values()];
}

function foldersMatching(tree: SourceTree, folder: string, pattern: string): string[] {
  const path = childPath(folder, pattern);
  const isGlob = picomatch.scan(pattern).isGlob;
  const paths = isGlob ? expandInput(tree, `${path}/${pubspecName}`).map(folderOf) : [path];
  // A link back to the workspace would make it a member of itself.
  return paths.filter(
    (each) => tree.kind(each) === "folder" && tree.identity(each) !== tree.identity(folder),
  );
}

function readPubspec(tree: SourceTree, path: string) {
  if (tree.kind(path) !== "file") return undefined;
  const document = readYaml(tree, path);
  return { document, keys: validate(document, schema) };
}
