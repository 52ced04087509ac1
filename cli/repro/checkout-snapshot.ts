// Takes a snapshot of a checkout after a run that read it in place, and notes when each file last changed.

import fs from "node:fs";
import { dirname, join, relative } from "node:path";
import type { Checkout } from "../../runtime/submission/checkout.ts";
import type { Sources } from "../../runtime/submission/sources.ts";
import { installationOf, isSystemProgram } from "../../runtime/vm/installation.ts";
import type { ContentApi } from "../../shared/api/ports.ts";
import { distinct } from "../../shared/collections/groups.ts";
import { capture, type HashFile } from "../../shared/content/capture.ts";
import { StatCache } from "../../shared/content/stat-cache.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import { entriesIn, onDisk, realPath, unlessSystemError } from "../../shared/files/file-names.ts";
import { childPath, isWithin, privateFolders } from "../../shared/files/source-tree.ts";
import { Git } from "../../shared/git/git.ts";
import { trackedFiles } from "../../shared/git/head.ts";
import type { Run, Submission } from "../../shared/runs/run.ts";
import { statCacheOf } from "../farms/state-folder.ts";

/** The most that is copied unasked, of the project and again of a VM outside it. */
const limits = { files: 10_000, bytes: 100 * 2 ** 20 };

export class TooLarge extends Error {}

/** The checkout is no longer what the run saw. The message is the rest of a sentence. */
export class MovedOn extends UsageError {}

export function flagValues(flags: string[], name: string): string[] {
  return flags.filter((_, at) => flags[at - 1] === name);
}

class Budget {
  private readonly counted = new Set<string>();
  private bytes = 0;

  take(file: string, { size }: fs.Stats): void {
    if (!this.counted.has(file)) this.bytes += size;
    if (this.counted.add(file).size > limits.files || this.bytes > limits.bytes)
      throw new TooLarge();
  }
}

interface SnapshotOptions {
  isLimited?: boolean;
  /** A file that changed after this time stops the snapshot. */
  unchangedSince?: number;
}

export class CheckoutSnapshot {
  private readonly root: string;
  /** When each file of the snapshot last changed, by its absolute path. */
  private readonly changedAt = new Map<string, number>();

  constructor(
    { root }: Checkout,
    private readonly run: Run,
    private readonly content: ContentApi,
    private readonly options: SnapshotOptions,
  ) {
    this.root = realPath(root);
  }

  /** A VM outside the project that is the system's, or is too large, stays where it is. */
  async take(sources: Sources): Promise<Pick<Submission, "source" | "targets">> {
    const { root, run, content } = this;
    for (const [name, vm] of sources.vms) {
      if (vm.home === undefined) continue;
      const { home = root, files, companions } = installationOf(root, vm);
      const isTooLarge = () =>
        !fits((hash) => capture(home, files, { optional: companions, hash }));
      if (isSystemProgram(vm) || isTooLarge()) sources.vms.delete(name);
    }
    const cache = statCacheOf(root);
    const { isLimited, unchangedSince = Infinity } = this.options;
    const budget = isLimited ? new Budget() : undefined;
    const hash: HashFile = (file, stats) => {
      if (isWithin(file, root)) budget?.take(file, stats);
      if (stats.ctimeMs > unchangedSince)
        throw new MovedOn(`${this.nameOf(file)} changed after the run`);
      this.changedAt.set(file, stats.ctimeMs);
      return cache.hash(file, stats);
    };
    const { source, targets } = await sources.share({
      content,
      stats: Object.assign(new StatCache(), { hash }),
      files: flagValues(run.reproduceFlags, "--send").map((path) => relative(root, path)),
      tracked: await this.readableFiles(),
    });
    cache.save();
    return { source, targets };
  }

  changedSince(time: number): string[] {
    return [...this.changedAt].flatMap(([file, at]) => (at > time ? this.nameOf(file) : []));
  }

  /** A file that was removed shows only in the time of its folder. */
  foldersChangedSince(time: number): string[] {
    return distinct([...this.changedAt.keys()].map((file) => dirname(file)))
      .filter((folder) => isWithin(folder, this.root) && fs.statSync(onDisk(folder)).mtimeMs > time)
      .map((folder) => `${this.nameOf(folder)}/`);
  }

  private nameOf(file: string): string {
    return isWithin(file, this.root) ? relative(this.root, file) || "." : file;
  }

  /** A test in place may read any file. So a small checkout is taken whole, apart from what is new in it. */
  private async readableFiles(): Promise<string[]> {
    const { root, run } = this;
    const tracked = run.commit ? await trackedFiles(new Git(root)) : [];
    if (this.options.isLimited && tracked.length > limits.files) throw new TooLarge();
    const others: string[] = [];
    const visit = (folder: string, measure: HashFile): void => {
      for (const { name } of unlessSystemError(() => entriesIn(join(root, folder))) ?? []) {
        const path = childPath(folder, name);
        const stats = fs.lstatSync(onDisk(join(root, path)), { throwIfNoEntry: false });
        if (!stats || privateFolders.has(name)) continue;
        measure(path, stats);
        if (stats.ctimeMs <= run.createdAt) others.push(path);
        if (stats.isDirectory()) visit(path, measure);
      }
    };
    return fits((measure) => visit("", measure)) ? [...tracked, ...others] : tracked;
  }
}

/** Whether the files that `walk` passes to its argument are within the limits. None is read. */
function fits(walk: (measure: HashFile) => unknown): boolean {
  const budget = new Budget();
  try {
    walk((file, stats) => {
      budget.take(file, stats);
      return "";
    });
    return true;
  } catch (error) {
    if (error instanceof TooLarge) return false;
    throw error;
  }
}
