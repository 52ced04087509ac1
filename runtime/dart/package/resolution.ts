// Tells whether `dart pub get` is owed. Contents decide, since git changes the times of files at will.

import fs from "node:fs";
import { basename, join, resolve } from "node:path";
import * as z from "zod";
import { UsageError } from "../../../shared/errors/errors.ts";
import { childPath, type SourceTree } from "../../../shared/files/source-tree.ts";
import { DiskTree } from "../../files/disk-tree.ts";
import { validate } from "../../files/document.ts";
import { readYaml } from "../../files/yaml.ts";
import { packageConfigPath, type ResolvedPackage, readResolved } from "./config.ts";
import { type Package, packagesIn, pubspecName } from "./pubspec.ts";
import { excludes, languageVersionOf } from "./version-range.ts";

const lockName = "pubspec.lock";
const lockSchema = z.object({
  packages: z.record(z.string(), z.object({ source: z.string(), version: z.string() })).nullish(),
});
type Lock = NonNullable<z.infer<typeof lockSchema>["packages"]>;

const dependencySchema = z.union([
  z.string().transform((version) => ({ version, path: undefined })),
  z.object({ version: z.string().optional(), path: z.string().optional() }),
]);

export function needsPubGet(reason: string): UsageError {
  return new UsageError(`Run \`dart pub get\` first: ${reason}.`);
}

/** `root` is the folder on disk that has the package config: a package's, or its workspace's. */
export function requireResolved(root: string): void {
  const tree = new DiskTree(root);
  const resolved = new Map(readResolved(root).packages.map((each) => [each.name, each]));
  const [packages, lock] = [packagesIn(tree), lockIn(tree)];
  const overrides = new Map(
    packages.flatMap((owner) =>
      Object.entries(owner.overrides).map(([name, wanted]) => [name, { owner, wanted }] as const),
    ),
  );
  const faultOf = (name: string, owner: Package, wanted: unknown): string | undefined => {
    const file = childPath(owner.folder, pubspecName);
    const found = resolved.get(name);
    if (!found) return `${file} depends on ${name}, which ${packageConfigPath} lacks`;
    const { version, path } = dependencySchema.safeParse(wanted).data ?? {};
    const locked = lock[name]?.version;
    if (version && locked && excludes(version, locked))
      return `${file} asks for ${name} ${version}, and ${lockName} has ${locked}`;
    const isMember = packages.some((each) => each.name === name);
    return path && !isMember && !isSameFolder(resolve(root, owner.folder, path), found.home)
      ? `${file} has ${name} at ${path}, and ${packageConfigPath} has it at ${found.home}`
      : undefined;
  };
  const faults = [
    ...[...resolved.values()].map((each) => faultOfResolved(each, lock)),
    ...packages.map((each) => faultOfMember(root, each, resolved.get(each.name))),
    ...packages.flatMap((owner) =>
      Object.entries(owner.dependencies).map(([name, wanted]) => {
        const counting = overrides.get(name) ?? { owner, wanted };
        return faultOf(name, counting.owner, counting.wanted);
      }),
    ),
  ];
  const fault = faults.find(Boolean);
  if (fault) throw needsPubGet(fault);
}

function faultOfResolved({ name, home }: ResolvedPackage, lock: Lock): string | undefined {
  if (!fs.existsSync(home)) return `the package ${name} is no longer at ${home}`;
  const { source, version } = lock[name] ?? {};
  // The pub cache names each folder after its package and version.
  const cached = basename(home).startsWith(`${name}-`) && basename(home).slice(name.length + 1);
  return source === "hosted" && cached && cached !== version
    ? `${lockName} has ${name} ${version}, and ${packageConfigPath} has ${cached}`
    : undefined;
}

function faultOfMember(root: string, member: Package, found?: ResolvedPackage): string | undefined {
  const { name, folder, sdk } = member;
  if (!found) return `${packageConfigPath} lacks the package ${name}`;
  if (!isSameFolder(join(root, folder), found.home))
    return `${packageConfigPath} has ${name} at ${found.home}, which is another copy`;
  const language = sdk && languageVersionOf(sdk);
  return language && found.languageVersion && language !== found.languageVersion
    ? `${childPath(folder, pubspecName)} asks for Dart ${language}, and ${packageConfigPath} has ${found.languageVersion}`
    : undefined;
}

function isSameFolder(a: string, b: string): boolean {
  return [a, b].every((path) => fs.existsSync(path)) && fs.realpathSync(a) === fs.realpathSync(b);
}

function lockIn(tree: SourceTree): Lock {
  if (tree.kind(lockName) !== "file") return {};
  return validate(readYaml(tree, lockName), lockSchema).packages ?? {};
}
