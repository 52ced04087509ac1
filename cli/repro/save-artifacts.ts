// Writes artifacts below a folder. A test chose their names, so nothing is written through a link.

import fs from "node:fs";
import { join } from "node:path";
import type { ArtifactGroup } from "../../shared/api/repro.ts";
import type { BlobStore } from "../../shared/content/blob-store.ts";
import { digestOf } from "../../shared/content/digest.ts";
import type { Manifest } from "../../shared/content/manifest.ts";
import { onDisk } from "../../shared/files/file-names.ts";
import { writeEntry } from "../../worker/files/unpack.ts";

const longestName = 120;

/** One harmless file name for any text, and another for any other text. */
export function folderNameFor(text: string): string {
  const name = text.replaceAll("/", "+").replace(/[^\w.+-]|^[.-]/g, "_");
  const isFaithful =
    name.replaceAll("+", "/") === text && name.length <= longestName && name !== "";
  return isFaithful ? name : `${name.slice(0, longestName)}~${digestOf(text).slice(0, 8)}`;
}

/** The folders on the way from the target folder to some artifacts. */
export function placeOf({ configuration, name }: ArtifactGroup): string[] {
  return [
    folderNameFor(configuration),
    ...(name === undefined ? ["vm"] : ["tests", folderNameFor(name)]),
  ];
}

/** A manifest has only plain paths, lists each folder before its content, and has no link that leaves it. */
export function saveFiles(manifest: Manifest, target: string, place: string[], blobs: BlobStore) {
  let folder = target;
  for (const name of place) {
    folder = join(folder, name);
    makeRealFolder(folder);
  }
  for (const [path, entry] of manifest.entries) {
    const file = `${folder}/${path}`;
    if (entry.kind === "folder") {
      makeRealFolder(file);
      continue;
    }
    fs.rmSync(onDisk(file), { recursive: true, force: true });
    writeEntry(entry, file, blobs);
  }
}

function makeRealFolder(path: string): void {
  const stats = fs.lstatSync(onDisk(path), { throwIfNoEntry: false });
  if (stats?.isDirectory()) return;
  if (stats) fs.unlinkSync(onDisk(path));
  fs.mkdirSync(onDisk(path));
}
