// A run's files: a snapshot in the content store or, in the embedded farm, the checkout itself.

import fs from "node:fs";
import { isAbsolute } from "node:path";
import { FarmError } from "../../core/errors.ts";
import type { TreeRef, VmRef } from "../../core/job.ts";
import type { SourceTree } from "../../core/source-tree.ts";
import { count } from "../../core/words.ts";
import type { BlobStore } from "../../proto/content/blob-store.ts";
import { capture, type HashFile } from "../../proto/content/capture.ts";
import type { Manifest } from "../../proto/content/manifest.ts";
import { encodeManifest, readManifest } from "../../proto/content/manifest-blobs.ts";
import type { StatCache } from "../../proto/content/stat-cache.ts";
import { send } from "../../proto/content/transfer.ts";
import { DiskTree } from "../../suites/files/disk-tree.ts";
import { FileMemory } from "./file-memory.ts";
import { SnapshotTree } from "./snapshot-tree.ts";

export interface Source {
  tree: SourceTree;
  /** Stores a snapshot of these paths alone, and returns its digest. */
  snapshotOf(paths: string[]): Promise<string>;
  /** The same digest, without storing anything. */
  digestOf(paths: string[]): string;
  /** Of a VM that has a home of its own. */
  digestOfVm(vm: VmRef & { home: TreeRef }): string;
  /** Whether a file that was read or hashed has been touched since, as one in a checkout can be. */
  edited(): boolean;
}

export async function openSource(
  ref: TreeRef,
  blobs: BlobStore,
  stats: StatCache,
  memory = new FileMemory(),
): Promise<Source> {
  if (isAbsolute(ref)) return checkoutSource(ref, blobs, stats);
  const manifest = await wholeManifest(ref, blobs);
  return {
    tree: new SnapshotTree(manifest, blobs, memory),
    async snapshotOf(paths) {
      const snapshot = encodeManifest(manifest.subset(paths));
      await send(snapshot, blobs);
      return snapshot.digest;
    },
    digestOf: (paths) => encodeManifest(manifest.subset(paths)).digest,
    digestOfVm: ({ home }) => home,
    edited: () => false,
  };
}

function checkoutSource(root: string, blobs: BlobStore, stats: StatCache): Source {
  // The kernel's clock for files lags the real one by a tick.
  const openedAt = Date.now() - 20;
  const looked = new Set<string>();
  const hash: HashFile = (file, stat) => {
    looked.add(file);
    return stats.hash(file, stat);
  };
  class WatchedTree extends DiskTree {
    override read(path: string, maxBytes: number): Uint8Array {
      looked.add(`${root}/${path}`);
      return super.read(path, maxBytes);
    }
  }
  return {
    tree: new WatchedTree(root),
    async snapshotOf(paths) {
      const snapshot = capture(root, paths, { hash });
      await send(snapshot, blobs);
      return snapshot.digest;
    },
    digestOf: (paths) => capture(root, paths, { hash }).digest,
    digestOfVm: ({ home, path, files = [path] }) => capture(home, files, { hash }).digest,
    edited: () =>
      [...looked].some(
        (file) => (fs.statSync(file, { throwIfNoEntry: false })?.ctimeMs ?? 0) >= openedAt,
      ),
  };
}

/** The manifest of a snapshot, if all of the snapshot is in the store. */
export async function wholeManifest(digest: string, blobs: BlobStore): Promise<Manifest> {
  const manifest = readManifest(digest, blobs);
  const { length } = await blobs.findMissing(manifest.digests());
  if (length > 0)
    throw new FarmError(`The farm lacks ${count(length, "file")} of the snapshot; submit again.`);
  return manifest;
}
