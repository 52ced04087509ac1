// Makes a folder match a snapshot, touching only what differs from what it held.

import fs from "node:fs";
import { setImmediate } from "node:timers/promises";
import type { BlobStore } from "../../shared/content/blob-store.ts";
import { type Entry, isSameEntry, type Manifest } from "../../shared/content/manifest.ts";
import { onDisk } from "../../shared/files/file-names.ts";

/**
 * `from` is what the folder holds now. `writable` opens the copy to any user, because a container's
 * user is not the worker's. Returns the number of entries written.
 */
export async function unpack(
  manifest: Manifest,
  into: string,
  blobs: BlobStore,
  { from, writable }: { from?: ReadonlyMap<string, Entry>; writable?: boolean } = {},
): Promise<number> {
  writeEntry({ kind: "folder" }, into, blobs, writable);
  // Everything old goes before anything new comes, so nothing is written through an old link.
  for (const [path, entry] of from ?? []) {
    if (!isSameEntry(entry, manifest.entries.get(path)))
      fs.rmSync(onDisk(`${into}/${path}`), { recursive: true, force: true });
  }
  let written = 0;
  for (const [path, entry] of manifest.entries) {
    if (isSameEntry(entry, from?.get(path))) continue;
    writeEntry(entry, `${into}/${path}`, blobs, writable);
    if (++written % 500 === 0) await setImmediate();
  }
  return written;
}

/** Nothing may be at the path yet, unless it and the entry are both folders. */
export function writeEntry(entry: Entry, path: string, blobs: BlobStore, writable = false): void {
  const [plain, executable] = writable ? [0o666, 0o777] : [0o644, 0o755];
  const file = onDisk(path);
  if (entry.kind === "folder") makeFolder(file, executable);
  else if (entry.kind === "link") fs.symlinkSync(onDisk(entry.target), file);
  else write(blobs, entry.digest, file, entry.executable ? executable : plain);
}

/** Gives the files times in the order of the snapshot's, whole seconds apart and all in the past. */
export function restoreOrderOfTimes(manifest: Manifest, folder: string): void {
  const { entries } = manifest.withRankedTimes();
  const first = Math.floor(Date.now() / 1000) - entries.size - 2;
  for (const [path, entry] of entries) {
    if (entry.kind !== "file") continue;
    const time = first + (entry.time ?? 0);
    fs.utimesSync(onDisk(`${folder}/${path}`), time, time);
  }
}

/** Whether anything in the folder was written to after that time, as an unconfined test can. */
export function touchedSince(manifest: Manifest, folder: string, time: number): boolean {
  return ["", ...manifest.entries.keys()].some(
    (path) =>
      (fs.lstatSync(onDisk(`${folder}/${path}`), { throwIfNoEntry: false })?.ctimeMs ?? Infinity) >
      time,
  );
}

function write(blobs: BlobStore, digest: string, file: fs.PathLike, mode: number): void {
  const fd = fs.openSync(file, "wx");
  try {
    for (const piece of blobs.pieces(digest)) fs.writeFileSync(fd, piece);
    fs.fchmodSync(fd, mode);
  } finally {
    fs.closeSync(fd);
  }
}

/** The folder gets exactly this mode, whatever the umask, so that a container's user can enter it. */
export function makeFolder(folder: fs.PathLike, mode: number): void {
  fs.mkdirSync(folder, { recursive: true });
  fs.chmodSync(folder, mode);
}
