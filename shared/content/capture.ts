// Makes a snapshot of chosen paths on disk. A snapshot copies nothing, and says where each blob is.

import fs from "node:fs";
import { join, posix } from "node:path";
import { messageOf, systemCode, UsageError } from "../errors/errors.ts";
import {
  entriesIn,
  onDisk,
  realPath,
  targetOfLink,
  unlessSystemError,
} from "../files/file-names.ts";
import { childPath, folderOf, isWithin, privateFolders } from "../files/source-tree.ts";
import { digestOf, hashFile } from "./digest.ts";
import { type Entry, Manifest } from "./manifest.ts";
import { encodeManifest } from "./manifest-blobs.ts";

export const maxFileBytes = 4 * 2 ** 30;

export interface Snapshot {
  digest: string;
  /** Maps each blob's digest to its file or its bytes. The manifest comes last. */
  sources: Map<string, string | Uint8Array>;
}

export interface Captured extends Snapshot {
  manifest: Manifest;
}

export type HashFile = (file: string, stats: fs.Stats) => string;

export interface CaptureOptions {
  /** Paths in the snapshot whose content is elsewhere: these bytes, or that file or folder. */
  grafts?: Map<string, string | Uint8Array>;
  /** Single files and links to add if they exist and a snapshot can hold them. */
  optional?: string[];
  /** Whether a file keeps its time. */
  timed?(path: string): boolean;
  leavesOut?(path: string): boolean;
  /** If given, a link out of the tree is reported here and left out, and is no error. */
  onOutsideLink?(path: string): void;
  hash?: HashFile;
}

/**
 * A link inside the tree stays a link, and its target comes along. A link that leaves the tree is
 * followed only on the way to one of `paths`, so that nothing unasked leaves the machine.
 */
export function capture(root: string, paths: string[], options: CaptureOptions = {}): Captured {
  try {
    return new SnapshotBuilder(realPath(root), options).run(paths);
  } catch (error) {
    if (!systemCode(error)) throw error;
    throw new UsageError(`Cannot take a snapshot of ${root}: ${messageOf(error)}.`);
  }
}

class SnapshotBuilder {
  private readonly entries = new Map<string, Entry>();
  private readonly sources: Snapshot["sources"] = new Map();
  /** Links out of the tree that were asked for, and so count as what they lead to. */
  private readonly followed = new Set<string>();
  private readonly walked = new Set<string>();

  constructor(
    private readonly root: string,
    private readonly options: CaptureOptions,
  ) {}

  run(paths: string[]): Captured {
    const { grafts = [], optional = [] } = this.options;
    const ends = paths.map((path) => this.followPath(path, true));
    for (const end of ends) if (end !== undefined) this.add(end, join(this.root, end));
    for (const path of optional) this.addIfPresent(path);
    for (const [path, source] of grafts) {
      for (let at = posix.dirname(path); at !== "."; at = posix.dirname(at))
        this.entries.set(at, { kind: "folder" });
      if (typeof source === "string") this.add(path, source, true);
      else this.addBytes(path, source);
    }
    const manifest = new Manifest(this.entries);
    const { digest, sources } = encodeManifest(manifest);
    for (const [page, bytes] of sources) this.sources.set(page, bytes);
    return { digest, sources: this.sources, manifest };
  }

  /** Returns whether the path is a folder of the snapshot. */
  private addIfPresent(path: string): boolean {
    if (path === "") return true;
    const known = this.entries.get(path);
    if (known || !this.addIfPresent(folderOf(path))) return known?.kind === "folder";
    const file = `${this.root}/${path}`;
    // A file that cannot be read is named if a case looks for it.
    const isFolder = unlessSystemError(() => {
      const stats = fs.lstatSync(onDisk(file), { throwIfNoEntry: false });
      const target = stats?.isSymbolicLink() ? this.targetInside(path) : undefined;
      if (target !== undefined) this.entries.set(path, linkTo(target, path));
      else if (stats?.isDirectory()) this.entries.set(path, { kind: "folder" });
      else if (stats?.isFile() && stats.size <= maxFileBytes) this.addFromDisk(path, file, stats);
      return stats?.isDirectory();
    });
    return isFolder === true;
  }

  /** Records the folders and links on the way to a path, and returns where it really is. */
  private followPath(path: string, asked: boolean, hops = 0): string | undefined {
    const segments = path.split("/").filter(Boolean);
    let at = "";
    for (const [index, segment] of segments.entries()) {
      at = childPath(at, segment);
      const file = join(this.root, at);
      const stats = fs.lstatSync(onDisk(file), { throwIfNoEntry: false });
      if (!stats || hops > 40) return undefined;
      if (stats.isSymbolicLink() && !this.followed.has(at)) {
        const target = this.targetInside(at);
        if (target !== undefined) {
          this.entries.set(at, linkTo(target, at));
          const rest = segments.slice(index + 1).reduce(childPath, target);
          return this.followPath(rest, asked, hops + 1);
        }
        if (!fs.existsSync(onDisk(file))) return undefined;
        const { onOutsideLink: droppingLink } = this.options;
        if (droppingLink) return void droppingLink(at);
        if (!asked) throw linkLeavesTree(at, file);
        this.followed.add(at);
      }
      if (index === segments.length - 1) break;
      if (!fs.statSync(onDisk(file)).isDirectory()) return undefined;
      this.entries.set(at, { kind: "folder" });
    }
    return at;
  }

  /** Where a link points, as a path in the tree, if it stays there. */
  private targetInside(path: string): string | undefined {
    const file = join(this.root, path);
    const written = posix.resolve(posix.dirname(file), targetOfLink(file));
    const real = realPathIfAny(file);
    const target = isWithin(written, this.root) && realPathIfAny(written) === real ? written : real;
    if (target === undefined || !isWithin(target, this.root)) return undefined;
    return posix.relative(this.root, target);
  }

  private add(path: string, file: string, grafted = false): void {
    if (this.walked.has(path) || this.options.leavesOut?.(path)) return;
    this.walked.add(path);
    const follow = grafted || this.followed.has(path);
    const stats = (follow ? fs.statSync : fs.lstatSync)(onDisk(file), { throwIfNoEntry: false });
    if (stats?.isSymbolicLink()) {
      const end = this.followPath(path, false);
      if (end !== undefined) this.add(end, join(this.root, end));
    } else if (stats?.isDirectory()) {
      if (path !== "") this.entries.set(path, { kind: "folder" });
      for (const { name } of entriesIn(file)) {
        if (!privateFolders.has(name)) this.add(childPath(path, name), `${file}/${name}`, grafted);
      }
    } else if (stats?.isFile()) {
      if (stats.size > maxFileBytes)
        throw new UsageError(`${file} is larger than the limit of 4 GiB for one file.`);
      this.addFromDisk(path, file, stats);
    }
  }

  private addFromDisk(path: string, file: string, stats: fs.Stats): void {
    const { hash = hashFile, timed } = this.options;
    const [digest, executable] = [hash(file, stats), (stats.mode & 0o100) !== 0];
    const time = timed?.(path) ? stats.mtimeMs : undefined;
    this.entries.set(path, { kind: "file", digest, size: stats.size, executable, time });
    this.sources.set(digest, file);
  }

  private addBytes(path: string, bytes: Uint8Array): void {
    const digest = digestOf(bytes);
    this.entries.set(path, { kind: "file", digest, size: bytes.length, executable: false });
    this.sources.set(digest, bytes);
  }
}

function linkTo(target: string, path: string): Entry {
  return { kind: "link", target: posix.relative(`/${posix.dirname(path)}`, `/${target}`) || "." };
}

function realPathIfAny(file: string): string | undefined {
  return fs.existsSync(onDisk(file)) ? realPath(file) : undefined;
}

function linkLeavesTree(path: string, file: string): UsageError {
  return new UsageError(
    `The link ${path} leaves the project for ${targetOfLink(file)}; ` +
      "remove it, or name it under `inputs` in farm.yaml to send what it points to.",
  );
}
