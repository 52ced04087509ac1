// Gives a generated source the neighbours of its original, so that relative imports, parts and
// includes work, `..` among them, without anything being written into the project.

import fs from "node:fs";
import { join } from "node:path";
import { FarmError } from "../../core/errors.ts";
import { entriesIn, onDisk } from "../../storage/disk/file-names.ts";
import type { Mount } from "./sandbox.ts";

/** Makes the folders down to `path` for real under `into`, and links everything beside them. */
export function mirrorWith(into: string, root: Mount, path: string, content: Uint8Array): void {
  const segments = path.split("/");
  if (segments.some((segment) => ["", ".", ".."].includes(segment))) {
    throw new FarmError(`A generated file cannot be at ${path}.`);
  }
  let folder = "";
  for (const segment of segments) {
    fs.mkdirSync(onDisk(join(into, folder)));
    for (const { name } of entriesIn(join(root.outside, folder))) {
      if (name !== segment)
        fs.symlinkSync(onDisk(join(root.inside, folder, name)), onDisk(join(into, folder, name)));
    }
    folder = join(folder, segment);
  }
  const { mode } = fs.statSync(onDisk(join(root.outside, path)));
  fs.writeFileSync(onDisk(join(into, path)), content, { mode });
}
