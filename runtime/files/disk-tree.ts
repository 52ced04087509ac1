// A project's files as they are on this machine's disk.

import fs from "node:fs";
import { join } from "node:path";
import { messageOf, systemCode, UsageError } from "../../shared/errors/errors.ts";
import { entriesIn, onDisk, readHead, realPath } from "../../shared/files/file-names.ts";
import {
  compareNames,
  type EntryKind,
  type SourceTree,
  type TreeEntry,
  tooLarge,
} from "../../shared/files/source-tree.ts";

export class DiskTree implements SourceTree {
  constructor(readonly root: string) {}

  kind(path: string): EntryKind | undefined {
    try {
      const stats = fs.statSync(onDisk(join(this.root, path)), { throwIfNoEntry: false });
      return stats && kindOf(stats);
    } catch (error) {
      if (["ENOTDIR", "ELOOP", "ENAMETOOLONG"].includes(systemCode(error) ?? "")) return undefined;
      throw unreadable(path, error);
    }
  }

  list(folder: string): TreeEntry[] {
    let found: fs.Dirent[];
    try {
      found = entriesIn(join(this.root, folder));
    } catch (error) {
      throw unreadable(folder, error);
    }
    const entries: TreeEntry[] = [];
    for (const entry of found) {
      const link = entry.isSymbolicLink();
      const kind = link ? this.kind(join(folder, entry.name)) : kindOf(entry);
      if (kind) entries.push({ name: entry.name, kind, link });
    }
    return entries.sort((a, b) => compareNames(a.name, b.name));
  }

  read(path: string, maxBytes: number): Uint8Array {
    return readFile(`${this.root}/${path}`, maxBytes, path);
  }

  head(path: string): Uint8Array {
    return readHead(join(this.root, path), 1024);
  }

  identity(path: string): string {
    return realPath(join(this.root, path));
  }
}

export function readFile(file: string, maxBytes: number, shownAs = file): Uint8Array {
  let fd: number | undefined;
  try {
    fd = fs.openSync(onDisk(file), "r");
    const stats = fs.fstatSync(fd);
    if (stats.size > maxBytes) throw new UsageError(tooLarge(shownAs, maxBytes));
    // A pipe, such as /dev/stdin, has no size to go by.
    if (!stats.isFile()) return fs.readFileSync(fd);
    const bytes = Buffer.allocUnsafe(stats.size);
    return bytes.subarray(0, fs.readSync(fd, bytes));
  } catch (error) {
    throw error instanceof UsageError ? error : unreadable(shownAs, error);
  } finally {
    if (fd !== undefined) fs.closeSync(fd);
  }
}

function kindOf(entry: fs.Stats | fs.Dirent): EntryKind | undefined {
  return entry.isFile() ? "file" : entry.isDirectory() ? "folder" : undefined;
}

function unreadable(path: string, error: unknown): UsageError {
  const reason = /^\w+: ([^,]+)/.exec(messageOf(error))?.[1] ?? messageOf(error);
  return new UsageError(`Cannot read ${path || "the project's folder"}: ${reason}.`);
}
