// Replaces a file of the user's, or shows how it would change.

import fs from "node:fs";
import { dirname, join } from "node:path";
import { createTwoFilesPatch } from "diff";
import { UsageError } from "../../shared/errors/errors.ts";
import { onDisk, realPath } from "../../shared/files/file-names.ts";
import { decodeText } from "../../shared/files/text.ts";
import { plainLines, print } from "../terminal/output.ts";

export interface FileChange {
  /** The path starts at the project's root. */
  path: string;
  /** A new file has no earlier content. */
  before?: Uint8Array;
  after: Uint8Array;
}

export function applyChange(root: string, change: FileChange, isDryRun?: boolean): void {
  if (isDryRun) showChange(change);
  else writeChange(root, change);
}

function showChange({ path, before, after }: FileChange): void {
  const [from, to] = [before ? `a/${path}` : "/dev/null", `b/${path}`];
  const patch = createTwoFilesPatch(from, to, before ? decodeText(before) : "", decodeText(after));
  print(plainLines(patch).replace(/^=+\n/, "").trimEnd());
}

/** Writes the whole file or nothing. A link stays, and its target is replaced. */
function writeChange(root: string, { path, before, after }: FileChange): void {
  const exists = fs.existsSync(onDisk(join(root, path)));
  const file = exists ? realPath(join(root, path)) : join(root, path);
  if (exists && (!before || Buffer.compare(before, fs.readFileSync(onDisk(file))) !== 0))
    throw new UsageError("it was edited while the tool ran.");
  const partial = onDisk(`${file}.farm-partial`);
  fs.mkdirSync(onDisk(dirname(file)), { recursive: true });
  fs.writeFileSync(partial, after, { flush: true });
  if (exists) fs.chmodSync(partial, fs.statSync(onDisk(file)).mode);
  fs.renameSync(partial, onDisk(file));
}
