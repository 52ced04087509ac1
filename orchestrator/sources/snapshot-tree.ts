// A snapshot in the content store, read as a project's files.

import type { BlobStore } from "../../shared/content/blob-store.ts";
import type { Entry, Manifest } from "../../shared/content/manifest.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import {
  type EntryKind,
  type SourceTree,
  type TreeEntry,
  tooLarge,
} from "../../shared/files/source-tree.ts";
import type { FileMemory } from "./file-memory.ts";

export class SnapshotTree implements SourceTree {
  constructor(
    private readonly manifest: Manifest,
    private readonly blobs: BlobStore,
    private readonly memory: FileMemory,
  ) {}

  kind(path: string): EntryKind | undefined {
    const kind = this.entry(path)?.kind;
    return kind === "link" ? undefined : kind;
  }

  list(folder: string): TreeEntry[] {
    return this.manifest.childrenOf(this.identity(folder)).flatMap((path) => {
      const name = path.slice(path.lastIndexOf("/") + 1);
      const kind = this.kind(path);
      return kind ? { name, kind, link: this.manifest.entries.get(path)?.kind === "link" } : [];
    });
  }

  read(path: string, maxBytes: number): Uint8Array {
    const entry = this.file(path);
    const small = this.blobs.readSmall(entry.digest);
    // The size comes from the store, because the manifest has only the submitter's word for it.
    if ((small?.length ?? this.blobs.sizeOf(entry.digest) ?? 0) > maxBytes)
      throw new UsageError(tooLarge(path, maxBytes));
    return small ?? this.blobs.read(entry.digest);
  }

  head(path: string): Uint8Array {
    const [first = new Uint8Array()] = this.blobs.pieces(this.file(path).digest);
    return first;
  }

  identity(path: string): string {
    return this.manifest.resolve(path) ?? path;
  }

  remember<T>(purpose: string, path: string, work: () => T): T {
    const entry = this.entry(path);
    return entry?.kind === "file" ? this.memory.recall(purpose, path, entry.digest, work) : work();
  }

  private file(path: string): Entry & { kind: "file" } {
    const entry = this.entry(path);
    if (entry?.kind === "file") return entry;
    throw new UsageError(`Cannot read ${path}: no such file.`);
  }

  private entry(path: string): Entry | undefined {
    const real = this.manifest.resolve(path);
    if (real === undefined) return undefined;
    return real === "" ? { kind: "folder" } : this.manifest.entries.get(real);
  }
}
