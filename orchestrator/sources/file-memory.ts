// What planning found in each file, kept from run to run because a commit changes few of them.

import type { Manifest } from "../../shared/content/manifest.ts";

const mostManifests = 2;
const mostPurposes = 4;
const mostFiles = 50_000;

export class FileMemory {
  /** By purpose, least recently used first, and then by path. */
  private readonly shelves = new Map<string, Map<string, { digest: string; found: unknown }>>();

  private readonly manifests = new Map<string, Manifest>();

  manifest(digest: string, read: () => Manifest): Manifest {
    const manifest = this.manifests.get(digest) ?? read();
    this.manifests.delete(digest);
    this.manifests.set(digest, manifest);
    const [oldest = ""] = this.manifests.keys();
    if (this.manifests.size > mostManifests) this.manifests.delete(oldest);
    return manifest;
  }

  recall<T>(purpose: string, path: string, digest: string, work: () => T): T {
    const shelf = this.shelfFor(purpose);
    const kept = shelf.get(path);
    if (kept?.digest === digest) return kept.found as T;
    const found = work();
    // A larger project keeps its first files. Evicting in the order of reading would keep none.
    if (kept || shelf.size < mostFiles) shelf.set(path, { digest, found });
    return found;
  }

  private shelfFor(purpose: string): Map<string, { digest: string; found: unknown }> {
    const shelf = this.shelves.get(purpose) ?? new Map();
    this.shelves.delete(purpose);
    this.shelves.set(purpose, shelf);
    const [oldest = ""] = this.shelves.keys();
    if (this.shelves.size > mostPurposes) this.shelves.delete(oldest);
    return shelf;
  }
}
