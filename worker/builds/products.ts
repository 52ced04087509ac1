// Makes a snapshot of what a build has made. The build is untrusted, so no link is followed out of it.

import fs from "node:fs";
import { join } from "node:path";
import picomatch from "picomatch";
import {
  type Captured,
  capture,
  type HashFile,
  type Snapshot,
} from "../../shared/content/capture.ts";
import type { Manifest } from "../../shared/content/manifest.ts";
import { encodeManifest } from "../../shared/content/manifest-blobs.ts";
import { onDisk } from "../../shared/files/file-names.ts";
import type { InTree } from "../../shared/jobs/build.ts";
import { outPathFor } from "../files/out-folders.ts";
import type { BuildLog } from "./log.ts";

/** Captures what is new or different in the copy of the inputs. */
export function productsInTree(
  root: string,
  { paths, leavesOut }: InTree,
  inputs: Manifest,
  { hash, log }: { hash: HashFile; log: BuildLog },
): Snapshot {
  const isLeftOut = picomatch(leavesOut, { dot: true });
  const all = capture(root, paths, {
    hash,
    leavesOut: (path) => isLeftOut(path),
    onOutsideLink: (path) => log.say(`the link ${path} leaves the project, and is left out`),
  });
  const manifest = all.manifest.changedFrom(inputs);
  const { digest, sources } = encodeManifest(manifest);
  const files = manifest.digests().map((each) => [each, all.sources.get(each) as string] as const);
  return { digest, sources: new Map<string, string | Uint8Array>([...files, ...sources]) };
}

/**
 * Plain processes cannot have two outputs at one path, and the next build needs this path. So tests
 * get another path, which replaces it in every file. The length is the same, so binaries stay whole.
 */
export function relocated(
  out: string,
  built: Captured,
  { hash, temporary }: { hash: HashFile; temporary: string },
): { snapshot: Snapshot; outPath: string } {
  const old = Buffer.from(out);
  const outPath = outPathFor(built.digest, old.length);
  const grafts = new Map<string, string>();
  for (const [path, entry] of built.manifest.entries) {
    if (entry.kind !== "file") continue;
    const offsets = offsetsOf(old, `${out}/${path}`);
    if (offsets.length === 0) continue;
    const copy = join(temporary, String(grafts.size));
    fs.copyFileSync(onDisk(`${out}/${path}`), copy);
    fs.chmodSync(copy, entry.executable ? 0o700 : 0o600);
    const fd = fs.openSync(copy, "r+");
    try {
      for (const at of offsets) fs.writeSync(fd, outPath, at);
    } finally {
      fs.closeSync(fd);
    }
    grafts.set(path, copy);
  }
  if (grafts.size === 0) return { snapshot: built, outPath: outPathFor(built.digest) };
  const others = [...built.manifest.entries.keys()].filter((path) => !grafts.has(path));
  return { snapshot: capture(out, [], { hash, optional: others, grafts }), outPath };
}

const pieceBytes = 2 ** 22;

export function offsetsOf(text: Buffer, file: string): number[] {
  const offsets: number[] = [];
  const fd = fs.openSync(onDisk(file), "r");
  try {
    const { size } = fs.fstatSync(fd);
    // Pieces overlap, so that no mention is cut in two.
    const buffer = Buffer.allocUnsafe(Math.min(size, pieceBytes + text.length - 1));
    for (let start = 0; start < size; start += pieceBytes) {
      const piece = buffer.subarray(0, fs.readSync(fd, buffer, 0, buffer.length, start));
      for (let at = piece.indexOf(text); at >= 0; at = piece.indexOf(text, at + text.length))
        offsets.push(start + at);
    }
  } finally {
    fs.closeSync(fd);
  }
  return offsets;
}
