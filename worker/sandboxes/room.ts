// Tells a test that failed on a full disk from one that filled it.

import fs from "node:fs";
import { dirname } from "node:path";
import { FarmError } from "../../shared/errors/errors.ts";

/** A disk counts as full well above zero, because the next slot may just have removed its files. */
const fullBytes = 16 * 2 ** 20;
/** A test that uses up more than this has itself to blame. */
const fairBytes = 256 * 2 ** 20;

function freeBytes(folder: string): number {
  const { bavail, bsize, files, ffree } = fs.statfsSync(folder);
  // File systems with no fixed number of inodes give zero for both.
  return files > 0 && ffree === 0 ? 0 : bavail * bsize;
}

export function isRoomy(folder: string): boolean {
  return freeBytes(folder) >= 4 * fairBytes;
}

/** Throws if the disk is full, and would have had little room even without this test's own files. */
export function requireRoom(scratch: string): void {
  const parent = dirname(scratch);
  if (freeBytes(parent) >= fullBytes) return;
  fs.rmSync(scratch, { recursive: true, force: true });
  if (freeBytes(parent) >= fairBytes) return;
  throw new FarmError(
    `The disk is full under ${parent}, where tests write; free some room, or set TMPDIR.`,
  );
}
