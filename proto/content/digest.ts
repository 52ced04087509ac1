import { hash } from "node:crypto";
import fs from "node:fs";
import { batchBytes } from "../../core/batches.ts";

export const digestPattern = /^[0-9a-f]{64}$/;

export function digestOf(data: Uint8Array | string): string {
  return hash("sha256", data);
}

/** A file in pieces no larger than a batch. An empty file gives none. */
export function* piecesOf(path: string): Generator<Buffer> {
  const fd = fs.openSync(path, "r");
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
