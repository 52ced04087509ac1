// What lies in a folder beyond a chosen part of it.

import { basename, dirname } from "node:path";
import { entriesIn, unlessRefused } from "../files/file-names.ts";
import { childPath, derivedFolders, folderOf, privateFolders } from "../files/source-tree.ts";
import type { Manifest } from "./manifest.ts";

/** Each path of the part: true for a folder of which only the listed children belong to it. */
export type Part = Map<string, boolean>;

/** Beyond this many, folders are named as wholes. */
const mostNamed = 5000;
const mostNeighbours = 1000;

export function partOf(paths: Iterable<string>): Part {
  const part: Part = new Map();
  for (const path of paths) {
    part.set(path, false);
    for (let at = folderOf(path); at !== "" && !part.has(at); at = folderOf(at)) part.set(at, true);
  }
  return part;
}

export function partIn({ entries }: Manifest): Part {
  return new Map([...entries].map(([path, { kind }]) => [path, kind === "folder"]));
}

function childrenOf(root: string, folder: string): { path: string; isFile: boolean }[] | undefined {
  return unlessRefused(() => entriesIn(`${root}/${folder}`))
    ?.filter(({ name }) => !derivedFolders.has(name))
    .map((entry) => ({ path: childPath(folder, entry.name), isFile: entry.isFile() }));
}

function topmostBeyond(root: string, part: Part): { path: string; isFile: boolean }[] {
  const folders = ["", ...[...part].flatMap(([path, isPartial]) => (isPartial ? path : []))];
  return folders.flatMap((folder) =>
    (childrenOf(root, folder) ?? []).filter(({ path }) => !part.has(path)),
  );
}

/** A folder stands for all that is in it. */
export function pathsBeyond(root: string, part: Part): string[] {
  return topmostBeyond(root, part)
    .map(({ path }) => path)
    .filter((path) => !privateFolders.has(basename(path)));
}

/** In the form that shared/content/omitted.ts takes. */
export function namesBeyond(root: string, part: Part): string[] {
  const found = topmostBeyond(root, part);
  const names: string[] = [];
  for (const { path, isFile } of found) {
    const opens = !isFile && found.length < mostNamed && !privateFolders.has(basename(path));
    const children = opens ? childrenOf(root, path) : undefined;
    const isNamed = children && found.length + children.length <= mostNamed;
    if (isNamed) found.push(...children);
    names.push(isFile || isNamed ? path : `${path}/*`);
  }
  return names;
}

/** What is in the folders above, as paths that start with `../`. */
export function namesAbove(root: string, levels: number): string[] {
  // A container lacks most of what is in `/`, and every program looks there.
  if (levels === 0 || dirname(root) === "/") return [];
  const beside = (childrenOf(dirname(root), "") ?? []).slice(0, mostNeighbours);
  return [...beside.map(({ path }) => `${path}/*`), ...namesAbove(dirname(root), levels - 1)].map(
    (name) => `../${name}`,
  );
}
