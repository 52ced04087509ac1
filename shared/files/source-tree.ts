// A project's files, on disk or in a snapshot. Paths use "/" and start at the root, which is "".

export type EntryKind = "file" | "folder";

export interface TreeEntry {
  name: string;
  /** A link has the kind of what it leads to. */
  kind: EntryKind;
  link: boolean;
}

export interface SourceTree {
  /** Follows links, and returns undefined if nothing is there. */
  kind(path: string): EntryKind | undefined;
  /** Lists the entries by name, without dangling links. */
  list(folder: string): TreeEntry[];
  /** Refuses a file above `maxBytes` without reading it. */
  read(path: string, maxBytes: number): Uint8Array;
  /** Reads at least a file's first kilobyte, whatever the file's size. */
  head(path: string): Uint8Array;
  /** Gives one string for all the paths that lead to the same file or folder. */
  identity(path: string): string;
  /** Only a tree that knows its files' digests has this cache. See `remembered`. */
  remember?<T>(purpose: string, path: string, work: () => T): T;
}

/** Caches `work` for a file. The result may depend only on `purpose`, the path and the bytes. */
export function remembered<T>(tree: SourceTree, purpose: string, path: string, work: () => T): T {
  return tree.remember ? tree.remember(purpose, path, work) : work();
}

/** Lists a folder's entries with their paths. Anything that is not a folder has none. */
export function childrenIn(tree: SourceTree, folder: string): (TreeEntry & { path: string })[] {
  if (tree.kind(folder) !== "folder") return [];
  return tree.list(folder).map((entry) => ({ ...entry, path: childPath(folder, entry.name) }));
}

export function childPath(folder: string, name: string): string {
  return folder === "" ? name : `${folder}/${name}`;
}

export function folderOf(path: string): string {
  return path.slice(0, Math.max(0, path.lastIndexOf("/")));
}

export function isWithin(path: string, folder: string): boolean {
  return folder === "" || path === folder || path.startsWith(`${folder}/`);
}

/** Compares by code unit, so that every machine and locale plans in one order. */
export function compareNames(a: string, b: string): number {
  return a < b ? -1 : a > b ? 1 : 0;
}

/** Folders that are never tests or inputs. */
export const privateFolders: ReadonlySet<string> = new Set([".git", ".farm"]);

/** Folders that tools write for themselves, and behave the same without. */
export const derivedFolders: ReadonlySet<string> = new Set([
  "__pycache__",
  ".pytest_cache",
  ".farm",
]);

export function tooLarge(path: string, maxBytes: number): string {
  return `${path} is larger than the limit of ${maxBytes / 2 ** 20} MiB for such a file.`;
}

/** Drops each path that lies inside another. */
export function outermostOf(paths: string[]): string[] {
  return paths.filter((path) => !paths.some((other) => other !== path && isWithin(path, other)));
}
