// Brings the snapshots of one run to this machine, and unpacks them where its tests can use them.

import { isAbsolute, join } from "node:path";
import type { ReproApi } from "../../shared/api/ports.ts";
import type { Teardown } from "../../shared/async/teardown.ts";
import { memoised, sum } from "../../shared/collections/groups.ts";
import type { BlobStore } from "../../shared/content/blob-store.ts";
import type { Manifest } from "../../shared/content/manifest.ts";
import { pagesOf, readManifest } from "../../shared/content/manifest-blobs.ts";
import { fetch } from "../../shared/content/transfer.ts";
import type { ShardJob, TreeRef } from "../../shared/jobs/job.ts";
import { unpack } from "../files/unpack.ts";
import { type MovedFolder, relocate } from "./relocate.ts";

export type Shard = Omit<ShardJob, "tasks">;

/** A shard whose trees are all folders on this machine. */
export interface LocalShard {
  shard: Shard;
  /** The folders in which the VM's debug information says that it was compiled. */
  compiledIn: string[];
}

export class RunFiles {
  /** `onDownload` hears of each download before it starts. */
  constructor(
    private readonly api: ReproApi,
    readonly runId: number,
    readonly blobs: BlobStore,
    private readonly onDownload: (files: number, bytes: number) => void,
  ) {}

  /** Gets a snapshot into the local store or, given `only`, that path of it. */
  async fetch(snapshot: string, only?: string): Promise<Manifest> {
    const { api, runId, blobs } = this;
    const farm = { download: (digests: string[]) => api.download(runId, snapshot, digests) };
    const get = (digests: string[]) => fetch(digests, farm, blobs);
    await get([snapshot]);
    await get(pagesOf(snapshot, blobs));
    const whole = readManifest(snapshot, blobs);
    const manifest = only === undefined ? whole : whole.subset([only]);
    const missing = new Set(await blobs.findMissing(manifest.digests()));
    const sizes = [...manifest.entries.values()].flatMap((entry) =>
      entry.kind === "file" && missing.has(entry.digest) ? entry.size : [],
    );
    if (sizes.length > 0) this.onDownload(sizes.length, sum(sizes));
    await get([...missing]);
    return manifest;
  }

  async unpack(snapshot: string, folder: string): Promise<Manifest> {
    const manifest = await this.fetch(snapshot);
    await unpack(manifest, folder, this.blobs);
    return manifest;
  }

  /** Unpacks the shard's trees below `parent`. A tree that is a folder already stays where it is. */
  async unpackShard(shard: Shard, parent: string, teardown: Teardown): Promise<LocalShard> {
    const { root, out, outPath, vm } = shard;
    const folderOf = memoised((tree: TreeRef): string => {
      const name = tree === root ? "project" : tree === out ? "out" : "vm";
      return isAbsolute(tree) ? tree : join(parent, name);
    });
    let compiledIn: string[] = [];
    for (const tree of new Set([root, out ?? root, vm.home ?? root])) {
      if (isAbsolute(tree)) continue;
      const manifest = await this.unpack(tree, folderOf(tree));
      if (tree !== out || outPath === undefined) continue;
      const folders: MovedFolder = { out: folderOf(out), outPath, root: folderOf(root) };
      compiledIn = relocate(manifest, folders, teardown);
    }
    const local = {
      root: folderOf(root),
      out: out && folderOf(out),
      outPath: undefined,
      vm: { ...vm, home: vm.home && folderOf(vm.home) },
    };
    return { shard: { ...shard, ...local }, compiledIn };
  }
}
