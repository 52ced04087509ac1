// A run's files: a snapshot in the content store or, in the embedded farm, the checkout itself.

import fs from "node:fs";
import { isAbsolute } from "node:path";
import { DiskTree } from "../../runtime/files/disk-tree.ts";
import { memoised } from "../../shared/collections/groups.ts";
import type { BlobStore } from "../../shared/content/blob-store.ts";
import { capture } from "../../shared/content/capture.ts";
import { diskStates, type StateOf } from "../../shared/content/disk-states.ts";
import type { Manifest } from "../../shared/content/manifest.ts";
import { encodeManifest, readManifest } from "../../shared/content/manifest-blobs.ts";
import type { StatCache } from "../../shared/content/stat-cache.ts";
import { send } from "../../shared/content/transfer.ts";
import { FarmError } from "../../shared/errors/errors.ts";
import { entriesIn, onDisk, realPath } from "../../shared/files/file-names.ts";
import {
  childPath,
  folderOf,
  privateFolders,
  type SourceTree,
} from "../../shared/files/source-tree.ts";
import type { TreeRef } from "../../shared/jobs/job.ts";
import { describeName, inTree, type Read } from "../../shared/jobs/reads.ts";
import { count } from "../../shared/text/text.ts";
import { FileMemory } from "./file-memory.ts";
import { SnapshotTree } from "./snapshot-tree.ts";

export interface Source {
  tree: SourceTree;
  /** Stores a snapshot of these paths alone, with the order of their times, and returns its digest. */
  snapshotOf(paths: string[]): Promise<string>;
  /** Stores a snapshot of these paths in another tree of its run, such as a VM's home, without their times. */
  snapshotIn(ref: TreeRef, paths: string[]): Promise<string>;
  /** Another snapshot of its run. */
  treeOf(digest: string): SourceTree;
  /** Of their names and bytes. */
  digestOf(paths: string[]): string;
  /** For this tree, or another of its run. Each state is looked up once. */
  statesIn(ref: TreeRef): StateOf;
  /** A path that was written to after that time, as one in a checkout can be: any, or one of these reads'. */
  touchedSince(time: number, among?: Read[]): string | undefined;
}

/** Fails unless all of a snapshot is in the store. */
export async function openSource(
  ref: TreeRef,
  blobs: BlobStore,
  stats: StatCache,
  memory = new FileMemory(),
): Promise<Source> {
  if (!isAbsolute(ref)) await requireWhole(ref, blobs, memory);
  return sourceOf(ref, blobs, stats, memory);
}

export function sourceOf(
  ref: TreeRef,
  blobs: BlobStore,
  { hash }: StatCache,
  memory: FileMemory,
): Source {
  const manifest = isAbsolute(ref)
    ? undefined
    : memory.manifests.get(ref, () => readManifest(ref, blobs));
  const manifestOf = (tree: TreeRef): Manifest =>
    tree === ref && manifest ? manifest : readManifest(tree, blobs);
  const store = async (
    tree: TreeRef,
    paths: string[],
    withTimes: (chosen: Manifest) => Manifest,
  ): Promise<string> => {
    const chosen = isAbsolute(tree)
      ? capture(tree, paths, { hash, timed: () => true })
      : { manifest: manifestOf(tree).subset(paths), sources: [] };
    const { digest, sources } = encodeManifest(withTimes(chosen.manifest));
    const files = [...chosen.sources].filter(([, source]) => typeof source === "string");
    await send({ digest, sources: new Map([...files, ...sources]) }, blobs);
    return digest;
  };
  const statesIn = memoised((tree: TreeRef): StateOf => {
    if (isAbsolute(tree)) return memoised(diskStates(realPath(tree), hash));
    const own = manifestOf(tree);
    return memoised((path: string) => own.stateOf(path));
  });
  return {
    tree: manifest ? new SnapshotTree(manifest, blobs, memory) : new DiskTree(ref),
    snapshotOf: (paths) => store(ref, paths, (chosen) => chosen.ranked()),
    snapshotIn: (tree, paths) => store(tree, paths, (chosen) => chosen.retimed(() => undefined)),
    treeOf: (digest) => new SnapshotTree(readManifest(digest, blobs), blobs, memory),
    digestOf: (paths) =>
      manifest
        ? encodeManifest(manifest.subset(paths).retimed(() => undefined)).digest
        : capture(ref, paths, { hash }).digest,
    statesIn,
    touchedSince(time, among) {
      if (manifest) return undefined;
      if (!among) return touchedSince(ref, "", time);
      const { name } = among.find((read) => wasTouched(ref, read, time)) ?? {};
      return name && describeName(name);
    },
  };
}

/** What is missing may have been removed, which shows in the folder above it. */
function wasTouched(root: string, { name, state }: Read, time: number): boolean {
  const [tree, path = ""] = inTree(name) ?? [];
  if (tree !== "root") return false;
  for (let at = path; ; at = folderOf(at)) {
    const stats = fs.existsSync(onDisk(`${root}/${at}`)) && fs.lstatSync(onDisk(`${root}/${at}`));
    if (stats) return (state.startsWith("folder") ? stats.birthtimeMs : stats.ctimeMs) >= time;
    if (at === "") return true;
  }
}

function touchedSince(root: string, path: string, time: number): string | undefined {
  const stats = fs.lstatSync(onDisk(`${root}/${path}`), { throwIfNoEntry: false });
  for (const { name } of stats?.isDirectory() ? entriesIn(`${root}/${path}`) : []) {
    const found = !privateFolders.has(name) && touchedSince(root, childPath(path, name), time);
    if (found) return found;
  }
  return stats && stats.ctimeMs < time ? undefined : path || ".";
}

export async function requireWhole(
  digest: string,
  blobs: BlobStore,
  memory = new FileMemory(),
): Promise<void> {
  const manifest = memory.manifests.get(digest, () => readManifest(digest, blobs));
  const { length } = await blobs.findMissing(manifest.digests());
  if (length > 0)
    throw new FarmError(`The farm lacks ${count(length, "file")} of the snapshot; submit again.`);
}
