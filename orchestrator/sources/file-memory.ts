// What planning found in each file, kept from run to run because a commit changes few of them.

import { LruCache } from "../../shared/collections/caches.ts";
import type { Manifest } from "../../shared/content/manifest.ts";

const maxFiles = 50_000;

export class FileMemory {
  readonly manifests = new LruCache<Manifest>(2);
  /** The values that were worked out, by purpose and then by path. */
  private readonly found = new LruCache<Map<string, { digest: string; value: unknown }>>(4);

  recall<T>(purpose: string, path: string, digest: string, work: () => T): T {
    const byPath = this.found.get(purpose, () => new Map());
    const kept = byPath.get(path);
    if (kept?.digest === digest) return kept.value as T;
    const value = work();
    // A larger project keeps its first files. Evicting in the order of reading would keep none.
    if (kept || byPath.size < maxFiles) byPath.set(path, { digest, value });
    return value;
  }
}
