// A run's files: a snapshot in the content store or, in the embedded farm, the checkout itself.

import { isAbsolute } from "node:path";
import { DiskTree } from "../../runtime/files/disk-tree.ts";
import { memoised } from "../../shared/collections/groups.ts";
import type { BlobStore } from "../../shared/content/blob-store.ts";
import { capture } from "../../shared/content/capture.ts";
import { diskStates, type StateOf } from "../../shared/content/disk-states.ts";
import type { Manifest } from "../../shared/content/manifest.ts";
import { encodeManifest, pagesOf, readManifest } from "../../shared/content/manifest-blobs.ts";
import type { StatCache } from "../../shared/content/stat-cache.ts";
import { send } from "../../shared/content/transfer.ts";
import { FarmError } from "../../shared/errors/errors.ts";
import { realPath } from "../../shared/files/file-names.ts";
import type { SourceTree } from "../../shared/files/source-tree.ts";
import type { TreeRef } from "../../shared/jobs/job.ts";
import { count } from "../../shared/text/text.ts";
import { FileMemory } from "./file-memory.ts";
import { SnapshotTree } from "./snapshot-tree.ts";

export interface Source {
  tree: SourceTree;
  /** Stores a snapshot of these paths alone, with the order of their times, and returns its digest. */
  snapshotOf(paths: string[]): Promise<string>;
  /** Does the same for another tree of the run, such as a VM's home, and leaves the times out. */
  snapshotIn(ref: TreeRef, paths: string[]): Promise<string>;
  /** Throws if a tree of the run is a snapshot with a name that workers cannot have. */
  requireShortPaths(ref: TreeRef): void;
  /** Opens another snapshot of the run. */
  treeOf(digest: string): SourceTree;
  /** Lists the files of any stored snapshot. */
  manifestOf(digest: string): Manifest;
  /** Returns a digest of these files' names and bytes. */
  digestOf(paths: string[]): string;
  /** Gives the states of files in any tree of the run. Each state is looked up once. */
  statesIn(ref: TreeRef): StateOf;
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
    const files = manifestOf(tree);
    return memoised((path: string) => files.stateOf(path));
  });
  return {
    tree: manifest ? new SnapshotTree(manifest, blobs, memory) : new DiskTree(ref),
    snapshotOf: (paths) => store(ref, paths, (chosen) => chosen.withRankedTimes()),
    snapshotIn: (tree, paths) => store(tree, paths, (chosen) => chosen.retimed(() => undefined)),
    requireShortPaths: (tree) => void (isAbsolute(tree) || manifestOf(tree).requireShortPaths()),
    treeOf: (digest) => new SnapshotTree(readManifest(digest, blobs), blobs, memory),
    manifestOf,
    digestOf: (paths) =>
      manifest
        ? encodeManifest(manifest.subset(paths).retimed(() => undefined)).digest
        : capture(ref, paths, { hash }).digest,
    statesIn,
  };
}

export async function requireWhole(
  digest: string,
  blobs: BlobStore,
  memory = new FileMemory(),
): Promise<void> {
  const manifest = memory.manifests.get(digest, () => readManifest(digest, blobs));
  // Asking counts as a use, which must keep the list of files for as long as the files.
  const all = [digest, ...pagesOf(digest, blobs), ...manifest.digests()];
  const { length } = await blobs.findMissing(all);
  if (length > 0)
    throw new FarmError(`The farm lacks ${count(length, "file")} of the snapshot; submit again.`);
}
