// Blobs on disk, by digest. Small ones are rows, because 25,000 tiny files are slow to write and
// to look for. Large ones are files.

import { createHash, type Hash, randomUUID } from "node:crypto";
import fs from "node:fs";
import { join } from "node:path";
import type { Chunk, ContentApi } from "../api/ports.ts";
import { batchBytes } from "../collections/batches.ts";
import { FarmError } from "../errors/errors.ts";
import { type Db, openDatabase, statements } from "../sqlite/sqlite.ts";
import { maxFileBytes } from "./capture.ts";
import { digestOf, piecesOf } from "./digest.ts";
import { chunkBatches, chunksOf } from "./transfer.ts";

const migrations = [
  `CREATE TABLE blobs (digest TEXT PRIMARY KEY, size INTEGER NOT NULL, row INTEGER, used_at INTEGER NOT NULL) WITHOUT ROWID;
   CREATE TABLE small (row INTEGER PRIMARY KEY, data BLOB NOT NULL);`,
];

const touchEveryMs = 10 * 60_000;

export interface Eviction {
  maxBytes: number;
  unusedSince?: number;
  keep?: ReadonlySet<string>;
  now?: number;
}

interface PartialBlob {
  digest: string;
  file: string;
  hasher: Hash;
  size: number;
}

export class BlobStore implements ContentApi {
  private readonly db: Db;
  private readonly sql: ReturnType<typeof statements>;

  constructor(readonly folder: string) {
    fs.mkdirSync(folder, { recursive: true });
    this.db = openDatabase(join(folder, "blobs.db"), { migrations, durable: false });
    this.sql = statements(this.db);
  }

  async findMissing(digests: string[]): Promise<string[]> {
    const asked = JSON.stringify(digests);
    const now = Date.now();
    // A query counts as a use. Uses are stored only now and then, so a repeated run writes nothing.
    const missingOrStale = this.sql<[string, number | null]>(
      "SELECT value, used_at FROM json_each(?) LEFT JOIN blobs ON digest = value WHERE used_at IS NULL OR used_at < ?",
    ).raw();
    const touch = this.sql("UPDATE blobs SET used_at = ? WHERE digest = ?");
    const find = (): string[] => {
      const found = missingOrStale.all(asked, now - touchEveryMs);
      for (const [digest, usedAt] of found) if (usedAt !== null) touch.run(now, digest);
      return found.flatMap(([digest, usedAt]) => (usedAt === null ? digest : []));
    };
    return this.db.transaction(find).immediate();
  }

  async upload(batches: AsyncIterable<Chunk[]>): Promise<void> {
    let partial: PartialBlob | undefined;
    const store = this.db.transaction((chunks: Chunk[]) => {
      for (const { digest, data, last } of chunks) {
        if (!partial && last) {
          if (digestOf(data) !== digest) throw mismatch(digest);
          this.insert(digest, data.length, data);
          continue;
        }
        const file = join(this.folder, `partial-${randomUUID()}`);
        partial ??= { digest, file, hasher: createHash("sha256"), size: 0 };
        partial.size += data.length;
        if (partial.size > maxFileBytes) throw new FarmError("A blob is at most 4 GiB.");
        fs.appendFileSync(partial.file, data);
        partial.hasher.update(data);
        if (!last) continue;
        if (partial.hasher.digest("hex") !== partial.digest) throw mismatch(partial.digest);
        fs.renameSync(partial.file, join(this.folder, partial.digest));
        this.insert(partial.digest, partial.size, undefined);
        partial = undefined;
      }
    });
    try {
      for await (const chunks of batches) store.immediate(chunks);
      if (partial) throw new FarmError(`The upload of blob ${partial.digest} was cut short.`);
    } finally {
      if (partial) fs.rmSync(partial.file, { force: true });
    }
  }

  async *download(digests: string[]): AsyncIterable<Chunk[]> {
    yield* chunkBatches(chunksOf(digests, (digest) => this.pieces(digest)));
  }

  read(digest: string): Buffer {
    return this.readSmall(digest) ?? Buffer.concat([...this.pieces(digest)]);
  }

  /** Returns undefined for a blob that is large enough to be a file. */
  readSmall(digest: string): Buffer | undefined {
    const data = this.sql<Buffer | null>(
      "SELECT data FROM blobs LEFT JOIN small USING (row) WHERE digest = ?",
    )
      .pluck()
      .get(digest);
    if (data === undefined)
      throw new FarmError(
        `Blob ${digest} is not in the content store, which drops damaged and long unused files; submit again.`,
      );
    if (data && digestOf(data) !== digest) throw this.drop(digest);
    return data ?? undefined;
  }

  sizeOf(digest: string): number | undefined {
    return this.sql<number>("SELECT size FROM blobs WHERE digest = ?").pluck().get(digest);
  }

  /** Reads a blob and checks its digest. A damaged blob is dropped, so that it is sent again. */
  *pieces(digest: string): Generator<Buffer> {
    const small = this.readSmall(digest);
    if (small) {
      yield small;
      return;
    }
    const file = join(this.folder, digest);
    if (!fs.existsSync(file)) throw this.drop(digest);
    const hasher = createHash("sha256");
    for (const piece of piecesOf(file)) {
      hasher.update(piece);
      yield piece;
    }
    if (hasher.digest("hex") !== digest) throw this.drop(digest);
  }

  /** Removes the least recently used blobs. Those of the last minutes stay, as a run may need them. */
  evict({ maxBytes, unusedSince = 0, keep, now = Date.now() }: Eviction): void {
    let excess = (this.sql<number>("SELECT total(size) FROM blobs").pluck().get() ?? 0) - maxBytes;
    const oldest = this.sql<[string, number, number]>(
      "SELECT digest, size, used_at FROM blobs WHERE used_at < ? ORDER BY used_at",
    ).raw();
    const removeOldest = (): void => {
      const usedBefore = excess > 0 ? now - 2 * touchEveryMs : unusedSince;
      for (const [digest, size, usedAt] of oldest.all(usedBefore)) {
        if (keep?.has(digest) || (excess <= 0 && usedAt >= unusedSince)) continue;
        this.remove(digest);
        excess -= size;
      }
    };
    this.db.transaction(removeOldest).immediate();
    this.db.pragma("incremental_vacuum");
    for (const name of fs.readdirSync(this.folder).filter((each) => each.startsWith("partial-"))) {
      const file = join(this.folder, name);
      if ((fs.statSync(file, { throwIfNoEntry: false })?.mtimeMs ?? now) < now - 6 * touchEveryMs)
        fs.rmSync(file, { force: true });
    }
  }

  close(): void {
    this.db.close();
  }

  private insert(digest: string, size: number, data: Uint8Array | undefined): void {
    if (this.sizeOf(digest) !== undefined) return;
    if (data && size > batchBytes) fs.writeFileSync(join(this.folder, digest), data);
    const row =
      data && size <= batchBytes
        ? this.sql("INSERT INTO small (data) VALUES (?)").run(data).lastInsertRowid
        : null;
    this.sql("INSERT INTO blobs VALUES (?, ?, ?, ?)").run(digest, size, row, Date.now());
  }

  private remove(digest: string): void {
    this.sql("DELETE FROM small WHERE row = (SELECT row FROM blobs WHERE digest = ?)").run(digest);
    this.sql("DELETE FROM blobs WHERE digest = ?").run(digest);
    fs.rmSync(join(this.folder, digest), { force: true });
  }

  private drop(digest: string): FarmError {
    this.remove(digest);
    return new FarmError(`Blob ${digest} was damaged on disk and has been dropped; submit again.`);
  }
}

function mismatch(digest: string): FarmError {
  return new FarmError(
    `Blob ${digest} does not match its digest; if a file changed while it was sent, submit again.`,
  );
}
