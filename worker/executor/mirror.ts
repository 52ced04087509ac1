// A project made of links, in which some files and folders are a case's own. Relative imports and
// includes work there, `..` among them, without anything being written into the project.

import fs from "node:fs";
import { join } from "node:path";
import { distinct } from "../../shared/collections/groups.ts";
import { FarmError } from "../../shared/errors/errors.ts";
import { entriesIn, onDisk } from "../../shared/files/file-names.ts";
import { childPath, folderOf } from "../../shared/files/source-tree.ts";
import { makeFolder } from "../files/unpack.ts";
import type { Mount } from "../sandboxes/sandbox.ts";

/** The folders on the way to these paths, from the root down. */
export function foldersAbove(paths: string[]): string[] {
  const above = (path: string): string[] =>
    path === "" ? [] : [...above(folderOf(path)), folderOf(path)];
  return distinct(paths.flatMap(above));
}

/** Makes `folders` for real under `into`, and links everything in them but `leftOut` to the project's own. */
export function mirror(into: string, root: Mount, folders: string[], leftOut: string[] = []): void {
  for (const folder of folders) {
    if (folder.split("/").includes("..")) throw new FarmError(`${folder} is outside the project.`);
    makeFolder(onDisk(join(into, folder)), 0o755);
    const own = join(root.outside, folder);
    for (const { name } of fs.existsSync(onDisk(own)) ? entriesIn(own) : []) {
      const path = childPath(folder, name);
      if (!folders.includes(path) && !leftOut.includes(path))
        fs.symlinkSync(onDisk(join(root.inside, path)), onDisk(join(into, path)));
    }
  }
}

/** Holds one generated file at a time. Tests of one folder follow each other, and then the links stay. */
export class SourceMirror {
  private last?: { path: string; stamp: string };

  constructor(
    private readonly into: string,
    private readonly root: Mount,
  ) {}

  put(path: string, content: Uint8Array): void {
    const { into, root, last } = this;
    const folders = foldersAbove([path]);
    const at = (file: string) => onDisk(join(into, file));
    // Files are moved and written over, since freeing their blocks is slow.
    const [link, source] = [`${into}-link`, `${into}-file`];
    this.last = undefined;
    if (last && folderOf(last.path) === folderOf(path) && last.stamp === this.stampOf(folders)) {
      fs.renameSync(at(last.path), source);
      fs.renameSync(link, at(last.path));
      fs.chmodSync(source, 0o600);
    } else {
      for (const each of [into, link, source]) fs.rmSync(each, { recursive: true, force: true });
      mirror(into, root, folders);
      fs.writeFileSync(source, "");
    }
    fs.writeFileSync(source, content, { flag: "r+" });
    fs.truncateSync(source, content.length);
    fs.chmodSync(source, fs.statSync(onDisk(join(root.outside, path))).mode | 0o444);
    fs.renameSync(at(path), link);
    fs.renameSync(source, at(path));
    // A test that adds or removes a file now moves a time, however soon it does.
    for (const folder of folders) fs.utimesSync(at(folder), 0, 0);
    this.last = { path, stamp: this.stampOf(folders) };
  }

  private stampOf(folders: string[]): string {
    const timeOf = (file: string) => fs.statSync(onDisk(file), { throwIfNoEntry: false })?.mtimeMs;
    return folders
      .flatMap((folder) => [this.into, this.root.outside].map((top) => timeOf(join(top, folder))))
      .join();
  }
}
