// Makes a build's output work away from the path that it was built for, such as a container's /farm/out.
// A person cannot make that path, so a link of the same length replaces it in every file.

import { randomBytes } from "node:crypto";
import fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Teardown } from "../../shared/async/teardown.ts";
import type { Manifest } from "../../shared/content/manifest.ts";
import { FarmError, systemCode } from "../../shared/errors/errors.ts";
import { onDisk } from "../../shared/files/file-names.ts";
import { outInContainers, rootInContainers } from "../../shared/jobs/job.ts";
import { offsetsOf } from "../builds/products.ts";

export interface MovedFolder {
  /** Where the output is now, and the path that its files know. */
  out: string;
  outPath: string;
  /** Where the project is now. */
  root: string;
}

/** A plain process builds in a folder whose path ends like this. */
const buildFolder = /\/[^\0\n"'=:]*\/builds\/[0-9a-f]{16}\/work_*\/src$/;
const longestPath = 1024;
const leastNameLength = 4;

/** Rewrites the unpacked output. Returns the folders in which its files say that they were compiled. */
export function relocate(manifest: Manifest, moved: MovedFolder, teardown: Teardown): string[] {
  const files = [...manifest.entries].flatMap(([path, { kind }]) =>
    kind === "file" ? `${moved.out}/${path}` : [],
  );
  redirect(files, moved.outPath, moved.out, teardown);
  if (moved.outPath !== outInContainers) return buildFoldersIn(files);
  return [redirect(files, rootInContainers, moved.root, teardown) ?? [], rootInContainers].flat();
}

/** Returns the link that now stands for the old path, if any file named that. */
function redirect(files: string[], old: string, folder: string, teardown: Teardown) {
  const bytes = Buffer.from(old);
  let link: string | undefined;
  for (const file of files) {
    eachMention(file, bytes, (fd, at) => {
      // A name that only starts alike, such as /farm/output, is another folder's.
      if (/[\w-]/.test(textAt(fd, at + bytes.length, 1))) return;
      link ??= linkOfLength(bytes.length, folder, teardown);
      fs.writeSync(fd, link, at);
    });
  }
  return link;
}

function buildFoldersIn(files: string[]): string[] {
  const found = new Set<string>();
  for (const file of files) {
    eachMention(file, Buffer.from("/work"), (fd, at) => {
      const rest = /^\/work_*\/src/.exec(textAt(fd, at, longestPath))?.[0];
      const start = Math.max(0, at - longestPath);
      const [folder] = (rest && buildFolder.exec(textAt(fd, start, at - start) + rest)) || [];
      if (folder) found.add(folder);
    });
  }
  return [...found];
}

function eachMention(file: string, text: Buffer, visit: (fd: number, at: number) => void): void {
  const offsets = offsetsOf(text, file);
  if (offsets.length === 0) return;
  const fd = fs.openSync(onDisk(file), "r+");
  try {
    for (const at of offsets) visit(fd, at);
  } finally {
    fs.closeSync(fd);
  }
}

function textAt(fd: number, at: number, length: number): string {
  const bytes = Buffer.alloc(length);
  return bytes.toString("utf8", 0, fs.readSync(fd, bytes, 0, length, at));
}

function linkOfLength(length: number, target: string, teardown: Teardown): string {
  const roomIn = (folder: string): number => length - Buffer.byteLength(folder) - 1;
  const parent = [tmpdir(), "/tmp"].find((folder) => roomIn(folder) >= leastNameLength) ?? "/tmp";
  for (let tries = 1; ; tries++) {
    const name = `f${randomBytes(length).toString("hex")}`.slice(0, roomIn(parent));
    const link = join(parent, name);
    try {
      fs.symlinkSync(target, link);
      teardown.defer(() => fs.rmSync(link, { force: true }));
      return link;
    } catch (error) {
      if (systemCode(error) === "EEXIST" && tries < 100) continue;
      throw new FarmError(
        `The VM looks for its files at a fixed path, so it needs a link in ${parent}, which cannot be made (${systemCode(error)}).`,
      );
    }
  }
}
