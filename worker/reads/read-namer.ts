// Turns what a launcher saw in one sandbox into reads that mean the same on every worker.

import fs from "node:fs";
import { posix } from "node:path";
import { stateOfFile, stateOfListing } from "../../shared/content/disk-states.ts";
import { settledMs } from "../../shared/content/stat-cache.ts";
import { onDisk } from "../../shared/files/file-names.ts";
import { isWithin } from "../../shared/files/source-tree.ts";
import {
  describeName,
  folderState,
  maxLevelsUp,
  missing,
  type Read,
  type Reads,
  type Tree,
} from "../../shared/jobs/reads.ts";
import { type Access, type Accesses, readRecord } from "../../shared/processes/accesses.ts";
import type { HeldTree } from "../files/workspaces.ts";
import type { Mount, Sandbox } from "../sandboxes/sandbox.ts";
import { loaderIndexPath } from "./loader-index.ts";
import { inImage, type SystemFiles } from "./system-files.ts";
import { describeGap, kindOfKernelFile } from "./unseen.ts";

export interface NamedTree extends Mount, Pick<HeldTree, "stateAsUnpacked"> {
  tree: Tree;
}

export interface ReadNamerOptions {
  sandbox: Pick<Sandbox, "scratch" | "generated" | "driver" | "seesHost">;
  /** The project's tree comes first. */
  trees: NamedTree[];
  system: SystemFiles;
  /** Unkeyed reads serve no cache, so nothing is hashed and the worker's own files are left out. */
  keyed: boolean;
}

interface NamedAccess {
  access: Access;
  read?: Read;
  unseen?: string;
  written?: string;
  /** The state was taken from the disk afterwards, which is sound only if the file was at rest. */
  isLate?: boolean;
  isOutside?: boolean;
}

/** The kernel's clock for files lags the real one by up to a tick. */
const tickMs = 20;
const maxRemembered = 50_000;
const maxWritten = 1000;
const { S_IFMT, S_IFDIR, S_IFREG, S_IFLNK } = fs.constants;

export class ReadNamer {
  private readonly byRecord = new Map<string, NamedAccess>();
  /** The programs that the worker found on its own PATH for this sandbox's cases, by name. */
  private readonly programs = new Map<string, Read>();
  /** The innermost folder comes first. */
  private readonly places: (NamedTree | { inside: string; tree: "scratch" | "generated" })[];

  constructor(private readonly options: ReadNamerOptions) {
    const { sandbox, trees } = options;
    this.places = [
      ...trees,
      { inside: sandbox.scratch, tree: "scratch" as const },
      // A driver's program finds its home empty, so all that is there comes from what it has read.
      { inside: sandbox.driver.home, tree: "scratch" as const },
      { inside: sandbox.generated.inside, tree: "generated" as const },
    ].sort((a, b) => b.inside.length - a.inside.length);
  }

  /** Adds the worker's lookup of a program on its PATH to the reads of every later case. */
  addProgram(program: string): void {
    if (this.programs.has(program)) return;
    const name = `program:${program}`;
    this.programs.set(program, { name, state: this.options.system.statesOf([name])[0] ?? "" });
  }

  readsOf({ gaps, records, since }: Accesses, failed: boolean): Reads {
    const named = records.map((record) => this.namedAccessOf(record));
    const seen = new Map<string, Read>();
    const written: string[] = [];
    const isolated = !this.options.sandbox.seesHost;
    let unseen = gaps.map((gap) => describeGap(gap, isolated)).find(Boolean);
    for (const namedAccess of named) unseen ??= namedAccess.unseen;
    for (const { access, read, written: name, isLate } of named) {
      if (name !== undefined && written.length < maxWritten) written.push(name);
      if (!read) continue;
      const first = seen.get(read.name) ?? read;
      seen.set(read.name, first);
      if (first.state !== read.state || (isLate && access.changedMs > since - tickMs))
        unseen ??= `read ${describeName(read.name)} while that was changing`;
    }
    this.narrowLoaderIndex(seen, named);
    const sought = failed ? this.sought(named) : [];
    return { seen: [...seen.values(), ...this.programs.values()], unseen, written, sought };
  }

  private namedAccessOf(record: string): NamedAccess {
    const known = this.byRecord.get(record);
    if (known) return known;
    const namedAccess = this.nameAccess(readRecord(record));
    if (this.byRecord.size >= maxRemembered) this.byRecord.clear();
    if (!namedAccess.isLate || Date.now() - namedAccess.access.changedMs > settledMs)
      this.byRecord.set(record, namedAccess);
    return namedAccess;
  }

  private nameAccess(access: Access): NamedAccess {
    const place = this.places.find(({ inside }) => isWithin(access.path, inside));
    if (!place) return { ...this.outside(access), isOutside: true };
    const path = access.path.slice(place.inside.length + 1);
    if (place.tree === "generated") {
      // The rest of the generated folder is the farm's own, and stands for nothing in the project.
      const inMirror = /^(?:source|skeleton)(?:\/|$)(.*)/s.exec(path)?.[1];
      return inMirror === undefined ? { access } : this.mirrored(access, inMirror);
    }
    if (!("outside" in place)) return { access };
    const name = `${place.tree}:${path}`;
    if (access.kind === "write")
      return { access, written: name, unseen: `writes ${describeName(name)}` };
    const suffix = access.kind === "list" ? "/" : "";
    const state = access.mode ? place.stateAsUnpacked?.(path + suffix, access.changedMs) : missing;
    if (state) return { access, read: { name: name + suffix, state } };
    return this.fromDisk(access, name, `${place.outside}/${path}`);
  }

  /** A generated file is in the case's key, and its neighbours are links. Misses are the project's. */
  private mirrored(access: Access, path: string): NamedAccess {
    const name = `root:${path}`;
    if (access.kind === "write") return { access };
    if (access.mode === 0) return { access, read: { name, state: missing } };
    const state =
      access.kind === "list" && stateOfListing(`${this.options.trees[0]?.outside}/${path}`);
    return state ? { access, read: { name: `${name}/`, state } } : { access };
  }

  private outside(access: Access): NamedAccess {
    const { kind, path, mode, reached } = access;
    const { system, keyed } = this.options;
    const ofKernel = kindOfKernelFile(path, kind);
    if (ofKernel === "state") return { access, unseen: `reads the machine's state in ${path}` };
    if (ofKernel === "setting") return { access, unseen: `writes ${path}` };
    // The folders on the way to the sandbox's own are named after the worker.
    const isOnTheWay =
      kind === "look" && this.places.some(({ inside }) => path === "/" || isWithin(inside, path));
    if (ofKernel || isOnTheWay || !keyed) return { access };
    if (kind === "write") return { access, unseen: `writes ${path}` };
    const file = system.onThisDisk(reached);
    if (file !== undefined && mode !== 0) return this.fromDisk(access, path, file);
    const name = kind === "list" ? `${path}/` : reached;
    return { access, read: { name, state: file === undefined ? inImage : missing } };
  }

  private fromDisk(access: Access, name: string, file: string): NamedAccess {
    const { kind, mode, inode, changedMs } = access;
    const { keyed, system } = this.options;
    const type = mode & S_IFMT;
    if (type === S_IFDIR && kind !== "list")
      return { access, read: { name, state: folderState(mode) } };
    if (![S_IFDIR, S_IFREG, S_IFLNK].includes(type))
      return { access, unseen: `uses ${describeName(name)}, which is a socket, pipe or device` };
    const asItWas = {
      name: kind === "list" ? `${name}/` : name,
      state: `file ${inode}@${changedMs}`,
    };
    if (!keyed && kind !== "list") return { access, read: asItWas };
    const state = kind === "list" ? stateOfListing(file) : stateOfFile(file, system.hash);
    const now = state && fs.lstatSync(onDisk(file), { throwIfNoEntry: false });
    if (state && now && now.ino === inode && Math.abs(now.ctimeMs - changedMs) < 0.002)
      return { access, read: { ...asItWas, state }, isLate: true };
    const unseen = `read ${describeName(asItWas.name)}, which has changed since`;
    return { access, read: asItWas, unseen };
  }

  private narrowLoaderIndex(seen: Map<string, Read>, named: NamedAccess[]): void {
    const index = seen.get(loaderIndexPath)?.state;
    if (!index?.startsWith("file")) return;
    const names = named.map(({ access }) => posix.basename(access.path));
    // ldconfig prints the whole index.
    if (names.some((name) => name.startsWith("ldconfig"))) return;
    seen.delete(loaderIndexPath);
    for (const library of names.filter((name) => /\.so(\.\d|$)/.test(name))) {
      const name = `library:${library}`;
      seen.set(name, { name, state: this.options.system.stateOfLibrary(library, index) });
    }
  }

  private sought(named: NamedAccess[]): string[] {
    const missed = named.filter(({ access, isOutside }) => isOutside && access.mode === 0);
    if (missed.length === 0) return [];
    const isTool = ({ path }: Access): boolean => /\/s?bin\/[^/]+$/.test(path);
    const found = new Set(
      named.flatMap(({ access }) =>
        access.mode !== 0 && isTool(access) ? posix.basename(access.path) : [],
      ),
    );
    const names = missed.flatMap(({ access }) => {
      const { kind, path, reached } = access;
      const name = posix.basename(path);
      const beside = this.options.trees.flatMap(({ tree, inside }) => {
        const relative = posix.relative(inside, path);
        const isNear = !relative.startsWith("../".repeat(maxLevelsUp + 1));
        const isAbove = inside.startsWith(reached.slice(0, reached.lastIndexOf("/") + 1));
        return isNear && isAbove ? `${tree}:${relative}` : [];
      });
      const isOnPath = /^(\/usr(\/local)?)?\/s?bin\/[^/]+$/.test(path);
      if (isOnPath) return found.has(name) ? [] : [`tool:${name}`];
      return kind === "start" && !found.has(name) ? [path, ...beside] : beside;
    });
    return [...new Set(names)].slice(0, maxWritten);
  }
}
