// Remembers files' digests by their stat, so that an unchanged tree is not read again.

import fs from "node:fs";
import { type HashFile, hashFile } from "./capture.ts";

/**
 * File systems keep times as coarsely as two seconds. A file younger than that could change again
 * without its stat changing, so it is hashed every time until it has aged.
 */
export const settledMs = 2500;
const maxEntries = 1_000_000;

export class StatCache {
  private known?: Map<string, string>;
  private readonly used = new Map<string, string>();
  private dirty = false;

  /** Without a file it lasts only as long as this process. */
  constructor(private readonly file?: string) {}

  readonly hash: HashFile = (path, stats) => {
    this.known ??= this.load();
    // ctime, because a tool can set mtime back, and nothing can do that to ctime.
    const stamp = `${stats.size} ${stats.mtimeMs} ${stats.ctimeMs} ${stats.ino} `;
    const entry = this.known.get(path);
    if (entry?.startsWith(stamp)) {
      this.used.set(path, entry);
      return entry.slice(stamp.length);
    }
    const settled = Date.now() - Math.max(stats.mtimeMs, stats.ctimeMs) > settledMs;
    const digest = hashFile(path);
    if (settled) {
      for (const map of [this.known, this.used]) map.set(path, stamp + digest);
      this.dirty = true;
    }
    return digest;
  };

  /** A cache that cannot be read or written only costs time. */
  save(): void {
    if (!this.file || !this.dirty || !this.known) return;
    const partial = `${this.file}.${process.pid}`;
    try {
      fs.writeFileSync(
        partial,
        JSON.stringify([...(this.known.size > maxEntries ? this.used : this.known)]),
      );
      fs.renameSync(partial, this.file);
      this.dirty = false;
    } catch {
      fs.rmSync(partial, { force: true });
    }
  }

  private load(): Map<string, string> {
    try {
      return new Map(this.file ? JSON.parse(fs.readFileSync(this.file, "utf8")) : []);
    } catch {
      return new Map();
    }
  }
}
