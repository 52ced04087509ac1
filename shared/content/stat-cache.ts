// Remembers files' digests by their stat, so that an unchanged tree is not read again.

import fs from "node:fs";
import type { HashFile } from "./capture.ts";
import { hashFile } from "./digest.ts";

/**
 * File systems keep times as coarsely as two seconds. A file younger than that could change again
 * without its stat changing, so it is hashed every time until it has aged.
 */
export const settledMs = 2500;
const maxEntries = 1_000_000;

export class StatCache {
  private stamps?: Map<string, string>;
  private readonly used = new Map<string, string>();
  private dirty = false;

  /** Without a file, the cache lasts only as long as this process. */
  constructor(private readonly file?: string) {}

  readonly hash: HashFile = (path, stats) => {
    this.stamps ??= this.load();
    // The stamp has ctime, because a tool can set mtime back, and nothing can do that to ctime.
    const stamp = `${stats.size} ${stats.mtimeMs} ${stats.ctimeMs} ${stats.ino} `;
    const entry = this.stamps.get(path);
    if (entry?.startsWith(stamp)) {
      this.used.set(path, entry);
      return entry.slice(stamp.length);
    }
    const settled = Date.now() - Math.max(stats.mtimeMs, stats.ctimeMs) > settledMs;
    const digest = hashFile(path);
    if (settled) {
      for (const map of [this.stamps, this.used]) map.set(path, stamp + digest);
      this.dirty = true;
    }
    return digest;
  };

  /** A cache that cannot be read or written only costs time. */
  save(): void {
    if (!this.file || !this.dirty || !this.stamps) return;
    const partial = `${this.file}.${process.pid}`;
    const kept = this.stamps.size > maxEntries ? this.used : this.stamps;
    try {
      fs.writeFileSync(partial, JSON.stringify([...kept]));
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
