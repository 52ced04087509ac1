// Moves only the blobs that the other side lacks.

import { setImmediate } from "node:timers/promises";
import type { Chunk, ContentApi } from "../api/ports.ts";
import { batchBytes, inBatches } from "../collections/batches.ts";
import type { Snapshot } from "./capture.ts";
import { piecesOf } from "./digest.ts";

export interface Transferred {
  blobs: number;
  bytes: number;
}

export function* chunksOf(
  digests: Iterable<string>,
  pieces: (digest: string) => Iterable<Uint8Array>,
): Generator<Chunk> {
  for (const digest of digests) {
    // The loop stays one piece behind, because only the next piece tells which is the last.
    let data: Uint8Array | undefined;
    for (const piece of pieces(digest)) {
      if (data) yield { digest, data, last: false };
      data = piece;
    }
    yield { digest, data: data ?? new Uint8Array(), last: true };
  }
}

/** Batches chunks for messages. Each chunk costs about 80 bytes besides its data. */
export function chunkBatches(chunks: Iterable<Chunk>): Iterable<Chunk[]> {
  return inBatches(chunks, ({ data }) => data.length + 80);
}

function* slices(bytes: Uint8Array): Generator<Uint8Array> {
  for (let at = 0; at < bytes.length; at += batchBytes) yield bytes.subarray(at, at + batchBytes);
}

export async function send(snapshot: Snapshot, to: ContentApi): Promise<Transferred> {
  const missing = await to.findMissing([...snapshot.sources.keys()]);
  const chunks = chunksOf(missing, (digest) => {
    const source = snapshot.sources.get(digest) ?? new Uint8Array();
    return typeof source === "string" ? piecesOf(source) : slices(source);
  });
  return upload(missing, chunkBatches(chunks), to);
}

export async function fetch(
  digests: string[],
  from: Pick<ContentApi, "download">,
  to: ContentApi,
): Promise<Transferred> {
  const missing = await to.findMissing(digests);
  return upload(missing, from.download(missing), to);
}

async function upload(
  missing: string[],
  batches: Iterable<Chunk[]> | AsyncIterable<Chunk[]>,
  to: ContentApi,
): Promise<Transferred> {
  const transferred = { blobs: missing.length, bytes: 0 };
  async function* counted(): AsyncIterable<Chunk[]> {
    for await (const batch of batches) {
      for (const { data } of batch) transferred.bytes += data.length;
      yield batch;
      // Both ends may be synchronous, and heartbeats must still go out.
      await setImmediate();
    }
  }
  if (missing.length > 0) await to.upload(counted());
  return transferred;
}
