// Reads the project on a case's behalf, and notes it as the launcher would have.

import fs from "node:fs";
import { join } from "node:path";
import { entriesIn, onDisk, realPath } from "../../shared/files/file-names.ts";
import type { Accesses } from "../../shared/processes/accesses.ts";
import type { Mount } from "../sandboxes/sandbox.ts";

export class RecordingReader {
  private readonly noted: Accesses = { gaps: [], records: [], since: Date.now() };

  constructor(private readonly root: Mount) {}

  file(path: string): Buffer {
    this.note("r", path);
    return fs.readFileSync(onDisk(join(this.root.outside, path)));
  }

  exists(path: string): boolean {
    return this.note("r", path);
  }

  /** Lists the names in a folder. A folder that is missing has none. */
  list(folder: string): string[] {
    const exists = this.note("l", folder);
    return exists ? entriesIn(join(this.root.outside, folder)).map(({ name }) => name) : [];
  }

  accesses(): Accesses | undefined {
    return this.noted.records.length > 0 ? this.noted : undefined;
  }

  /** Returns whether anything is there. */
  private note(kind: "r" | "l", path: string): boolean {
    const file = join(this.root.outside, path);
    const stats = fs.statSync(onDisk(file), { bigint: true, throwIfNoEntry: false });
    // The links on the way would have to be reads too.
    if (stats && realPath(file) !== join(realPath(this.root.outside), path))
      this.noted.gaps.push("unobserved");
    const inside = Buffer.from(onDisk(join(this.root.inside, path))).toString("latin1");
    this.noted.records.push(
      stats
        ? `${kind} ${stats.mode} ${stats.ino} ${stats.ctimeNs} 0 ${inside}`
        : `r 0 0 0 0 ${inside}`,
    );
    return stats !== undefined;
  }
}
