// SHA-256 digests of bytes, files and folder listings.

import { createHash, hash } from "node:crypto";
import fs from "node:fs";
import { batchBytes } from "../collections/batches.ts";
import { onDisk } from "../files/file-names.ts";
import { compareNames } from "../files/source-tree.ts";

export function digestOf(data: Uint8Array | string): string {
  return hash("sha256", data);
}

/** Each entry is a name and a kind. */
export function digestOfListing(entries: string[]): string {
  return digestOf(entries.sort(compareNames).join("/"));
}

/** A file in pieces no larger than a batch. An empty file gives none. */
export function* piecesOf(path: string): Generator<Buffer> {
  const fd = fs.openSync(onDisk(path), "r");
  try {
    for (let left = fs.fstatSync(fd).size; left > 0; ) {
      const piece = Buffer.allocUnsafe(Math.min(left, batchBytes));
      const read = fs.readSync(fd, piece);
      if (read === 0) return;
      left -= read;
      yield piece.subarray(0, read);
    }
  } finally {
    fs.closeSync(fd);
  }
}

export function hashFile(file: string): string {
  const hasher = createHash("sha256");
  for (const piece of piecesOf(file)) hasher.update(piece);
  return hasher.digest("hex");
}
