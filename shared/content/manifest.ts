// A snapshot's list of files, folders and links.

import { groupBy, once } from "../collections/groups.ts";
import { UsageError } from "../errors/errors.ts";
import { childPath, compareNames, folderOf } from "../files/source-tree.ts";
import {
  displaced,
  fileState,
  folderState,
  linkState,
  listingState,
  missing,
} from "../jobs/reads.ts";
import { limitOf, overLimit, requireShortPath } from "../runs/limits.ts";
import { digestOfListing } from "./digest.ts";

export interface FileEntry {
  kind: "file";
  digest: string;
  size: number;
  executable: boolean;
  /** Only a build's inputs have a time, and only the order of the times counts. */
  time?: number;
}

export type Entry = FileEntry | { kind: "folder" } | { kind: "link"; target: string };

/** Compares two entries, ignoring their times. */
export function isSameEntry(a: Entry | undefined, b: Entry | undefined): boolean {
  if (a?.kind === "file" && b?.kind === "file")
    return a.digest === b.digest && a.executable === b.executable;
  if (a?.kind === "link" && b?.kind === "link") return a.target === b.target;
  return a?.kind === "folder" && b?.kind === "folder";
}

const maxLinkHops = 40;

export class Manifest {
  /** Sorted, so that a folder comes before what is in it. */
  readonly entries: ReadonlyMap<string, Entry>;
  private readonly byFolder = once(() => groupBy(this.entries.keys(), folderOf));

  /** Refuses anything that could write or point outside the folder it is unpacked in. */
  constructor(entries: Iterable<[string, Entry]>) {
    const sorted = [...entries].sort(([a], [b]) => compareNames(a, b));
    this.entries = new Map(sorted);
    if (sorted.length > limitOf("files")) throw overLimit("files", "The project");
    if (this.entries.size < sorted.length) throw invalidSnapshot("a path is listed twice");
    for (const [path, entry] of sorted) {
      if (/\0|(^|\/)\.{0,2}(\/|$)/.test(path))
        throw invalidSnapshot(`"${path}" is not a plain path`);
      const parent = folderOf(path);
      if (parent !== "" && this.entries.get(parent)?.kind !== "folder")
        throw invalidSnapshot(`${parent} is not a folder`);
      if (entry.kind === "link" && this.trace(path).escapes)
        throw invalidSnapshot(`the link ${path} points outside it`);
    }
  }

  /** Throws if a worker could not unpack the snapshot. */
  requireShortPaths(): void {
    for (const [path, entry] of this.entries) {
      requireShortPath(path);
      if (entry.kind === "link") requireShortPath(entry.target, `The target of the link ${path}`);
    }
  }

  digests(): string[] {
    const all = new Set<string>();
    for (const entry of this.entries.values()) if (entry.kind === "file") all.add(entry.digest);
    return [...all];
  }

  /** The path with every link followed, or undefined if nothing is there. */
  resolve(path: string): string | undefined {
    const direct = this.entries.get(path);
    if (path === "" || (direct && direct.kind !== "link")) return path;
    const { end, escapes } = this.trace(path);
    const found = end === "" || (this.entries.get(end)?.kind ?? "link") !== "link";
    return found && !escapes ? end : undefined;
  }

  /** The paths in a folder. */
  childrenOf(folder: string): string[] {
    return this.byFolder().get(folder) ?? [];
  }

  /** What a read of the unpacked snapshot finds. A path that ends in `/` is a listing. */
  stateOf(path: string): string {
    const entry = path === "" ? { kind: "folder" as const } : this.entries.get(path);
    if (entry?.kind === "folder") return folderState(0o755);
    if (entry?.kind === "link") return linkState(entry.target);
    if (entry) return fileState(entry.executable ? 0o755 : 0o644, entry.digest);
    const folder = folderOf(path);
    const above = this.stateOf(folder);
    if (!above.startsWith("folder")) return above === missing ? missing : displaced;
    if (!path.endsWith("/")) return missing;
    const listed = this.childrenOf(folder).map(
      (child) => `${child.slice(child.lastIndexOf("/") + 1)} ${this.entries.get(child)?.kind}`,
    );
    return listingState(digestOfListing(listed));
  }

  /** Returns a copy with each file's time replaced. */
  retimed(timeFor: (time: number | undefined) => number | undefined): Manifest {
    return new Manifest(
      [...this.entries].map(([path, entry]) => [
        path,
        entry.kind === "file" ? { ...entry, time: timeFor(entry.time) } : entry,
      ]),
    );
  }

  /** Returns a copy with the files' times counted from 0, so that only their order is left. */
  withRankedTimes(): Manifest {
    const times = [...this.entries.values()].flatMap((entry) =>
      entry.kind === "file" ? (entry.time ?? 0) : [],
    );
    const ranks = new Map([...new Set(times)].sort((a, b) => a - b).map((time, at) => [time, at]));
    return this.retimed((time = 0) => ranks.get(time) || undefined);
  }

  /** Keeps the given paths, everything below them, and whatever their links need. */
  subset(paths: string[]): Manifest {
    const kept = new Map<string, Entry>();
    const keep = (path: string): void => this.copyWithFolders(path, kept);
    const wanted = new Set(paths);
    for (const path of wanted) {
      const { end, visited } = this.trace(path);
      visited.forEach(keep);
      if (end !== "" && this.entries.get(end)?.kind !== "folder") continue;
      for (const [below, entry] of this.entries) {
        if (end !== "" && !below.startsWith(`${end}/`)) continue;
        keep(below);
        if (entry.kind === "link") wanted.add(below);
      }
    }
    return new Manifest(kept);
  }

  /** Lays the other manifest over this one, after removing the folders in `replaced`. */
  overlaid(other: Manifest, replaced: string[] = []): Manifest {
    const gone = new Set(replaced);
    const kept = [...this.entries].filter(([path]) => {
      const isGone = gone.has(path) || gone.has(folderOf(path));
      const above = other.entries.get(path);
      if (isGone || (above && above.kind !== "folder")) gone.add(path);
      return !isGone && !above;
    });
    return new Manifest([...kept, ...other.entries]);
  }

  /** The entries that the other lacks or has differently, and the folders on the way to them. */
  changedFrom(other: Manifest): Manifest {
    const changed = new Map<string, Entry>();
    for (const [path, entry] of this.entries)
      if (!isSameEntry(entry, other.entries.get(path))) this.copyWithFolders(path, changed);
    return new Manifest(changed);
  }

  private copyWithFolders(path: string, into: Map<string, Entry>): void {
    for (let at = path; at !== "" && !into.has(at); at = folderOf(at)) {
      const entry = this.entries.get(at);
      if (entry) into.set(at, entry);
    }
  }

  /** Walks a path as the kernel would, so that `..` after a link is seen for what it is. */
  private trace(path: string): { end: string; escapes: boolean; visited: string[] } {
    const ahead = path.split("/");
    const visited: string[] = [];
    let end = "";
    for (let hops = 0, segment = ahead.shift(); segment !== undefined; segment = ahead.shift()) {
      if (segment === "" || segment === ".") continue;
      if (segment === "..") {
        if (end === "") return { end, escapes: true, visited };
        end = folderOf(end);
        continue;
      }
      const next = childPath(end, segment);
      const entry = this.entries.get(next);
      visited.push(next);
      if (entry?.kind !== "link") end = next;
      else if (entry.target.startsWith("/")) return { end, escapes: true, visited };
      else if (++hops > maxLinkHops) return { end: next, escapes: false, visited };
      else ahead.unshift(...entry.target.split("/"));
    }
    return { end, escapes: false, visited };
  }
}

export function invalidSnapshot(cause: string): UsageError {
  return new UsageError(`The snapshot is refused: ${cause}.`);
}
