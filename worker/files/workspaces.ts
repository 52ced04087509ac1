// Folders that hold snapshots. A new one starts from the idle one that is most like it.

import { randomUUID } from "node:crypto";
import fs from "node:fs";
import { isAbsolute, join } from "node:path";
import type { ContentApi } from "../../shared/api/ports.ts";
import { pause } from "../../shared/async/condition-variable.ts";
import { Mutex } from "../../shared/async/mutex.ts";
import { sum } from "../../shared/collections/groups.ts";
import type { BlobStore } from "../../shared/content/blob-store.ts";
import type { Manifest } from "../../shared/content/manifest.ts";
import { pagesOf, readManifest } from "../../shared/content/manifest-blobs.ts";
import { fetch } from "../../shared/content/transfer.ts";
import type { Log } from "../../shared/errors/log.ts";
import { isAlive, processIdentity } from "../../shared/host/process-identity.ts";
import type { TreeRef } from "../../shared/jobs/job.ts";
import { holdOutFolder } from "./out-folders.ts";
import { touchedSince, unpack } from "./unpack.ts";

export interface HeldTree {
  folder: string;
  /** Returns the snapshot's state for a path, unless `changedMs` shows a change since unpacking. */
  stateAsUnpacked?(path: string, changedMs: number): string | undefined;
  release(): void;
}

interface Workspace {
  folder: string;
  manifest: Manifest;
  bytes: number;
  holders: number;
  readyAt: number;
  /** An unconfined test has used the workspace since it was last checked. */
  exposed: boolean;
}

const maxWorkspaces = 16;

export class Workspaces {
  /** The workspaces by digest, the least recently used first. */
  private readonly kept = new Map<string, Workspace>();
  private readonly mutex = new Mutex();
  private readonly folder: string;
  private readonly maxBytes: number;

  /** Each process has its own folder below `parent`, so embedded runs in one checkout cannot collide. */
  constructor(
    parent: string,
    private readonly blobs: BlobStore,
    private readonly farm: ContentApi,
    private readonly log: Log,
    private readonly options: { shared?: boolean; maxBytes?: number } = {},
  ) {
    fs.mkdirSync(parent, { recursive: true });
    for (const owner of fs.readdirSync(parent))
      if (!isAlive(owner)) fs.rmSync(join(parent, owner), { recursive: true, force: true });
    this.folder = join(fs.realpathSync(parent), processIdentity());
    this.maxBytes = options.maxBytes ?? 20 * 2 ** 30;
  }

  /** The folder is shared by all who hold it, and stays as it is until the last lets go. */
  async hold(tree: TreeRef, unconfined = false): Promise<HeldTree> {
    if (isAbsolute(tree)) return { folder: fs.realpathSync(tree), release: () => {} };
    return this.mutex.run(async () => {
      const workspace = this.intact(tree) ?? (await this.make(tree));
      this.kept.delete(tree);
      this.kept.set(tree, workspace);
      workspace.holders++;
      workspace.exposed ||= unconfined;
      this.evict();
      const { folder, manifest, readyAt } = workspace;
      return {
        folder,
        // A look at a folder comes without its time.
        stateAsUnpacked: (path, changedMs) =>
          changedMs > 0 && changedMs <= readyAt ? manifest.stateOf(path) : undefined,
        release: () => void workspace.holders--,
      };
    });
  }

  /** Holds a build's output at the very path where it was built. */
  async holdAt(digest: string, folder: string): Promise<HeldTree> {
    const release = await this.mutex.run(() =>
      holdOutFolder(folder, async (into) => {
        await unpack(await this.fetch(digest), into, this.blobs);
        // A file that changed just before a case started would keep that case out of the cache.
        await pause(30);
      }),
    );
    return { folder, release };
  }

  close(): Promise<void> {
    return fs.promises.rm(this.folder, { recursive: true, force: true });
  }

  /** Gets all of a snapshot into this worker's store. */
  async fetch(digest: string): Promise<Manifest> {
    await fetch([digest], this.farm, this.blobs);
    await fetch(pagesOf(digest, this.blobs), this.farm, this.blobs);
    const manifest = readManifest(digest, this.blobs);
    const fetched = await fetch(manifest.digests(), this.farm, this.blobs);
    this.log.info({ snapshot: digest, ...fetched }, "fetched");
    return manifest;
  }

  /** What a test wrote into a workspace must not reach the next run. */
  private intact(digest: string): Workspace | undefined {
    const workspace = this.kept.get(digest);
    if (!workspace?.exposed || workspace.holders > 0) return workspace;
    workspace.exposed = false;
    if (!touchedSince(workspace.manifest, workspace.folder, workspace.readyAt)) return workspace;
    this.remove(digest);
    return undefined;
  }

  private async make(digest: string): Promise<Workspace> {
    const manifest = await this.fetch(digest);
    const overlap = ({ manifest: old }: Workspace): number =>
      [...old.entries.keys()].filter((path) => manifest.entries.has(path)).length;
    const isSimilar = (each: Workspace): boolean =>
      manifest.entries.size > 4 &&
      2 * overlap(each) > Math.max(manifest.entries.size, each.manifest.entries.size);
    const [similar] =
      [...this.kept].findLast(([, each]) => each.holders === 0 && isSimilar(each)) ?? [];
    const old = similar === undefined ? undefined : this.intact(similar);
    if (similar !== undefined) this.kept.delete(similar);
    const folder = old?.folder ?? join(this.folder, randomUUID().slice(0, 8));
    try {
      const written = await unpack(manifest, folder, this.blobs, { from: old?.manifest.entries });
      this.log.info({ snapshot: digest, written }, "unpacked");
    } catch (error) {
      fs.rmSync(folder, { recursive: true, force: true });
      throw error;
    }
    if (!this.options.shared) this.blobs.evict({ maxBytes: this.maxBytes });
    const readyAt = Date.now() + 1;
    // The kernel's clock for files moves in ticks, and a test's write must come out later than ours.
    await pause(15);
    const bytes = sum(
      [...manifest.entries.values()].map((entry) => (entry.kind === "file" ? entry.size : 0)),
    );
    return { folder, manifest, bytes, holders: 0, readyAt, exposed: false };
  }

  private evict(): void {
    for (const [digest, { holders }] of this.kept) {
      const bytes = sum([...this.kept.values()].map((each) => each.bytes));
      if (this.kept.size <= maxWorkspaces && bytes <= this.maxBytes) return;
      if (holders === 0) this.remove(digest);
    }
  }

  private remove(digest: string): void {
    const folder = this.kept.get(digest)?.folder;
    this.kept.delete(digest);
    if (folder)
      fs.promises
        .rm(folder, { recursive: true, force: true })
        .catch((error: unknown) => this.log.warn({ err: error }, "workspace not removed"));
  }
}
