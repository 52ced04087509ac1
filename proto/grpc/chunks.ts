// Chunks on the wire. A whole batch is compressed as one, so that small files share a dictionary.

import { deflateRawSync, inflateRawSync } from "node:zlib";
import { checked } from "../../shared/api/checked.ts";
import type { Chunk } from "../../shared/api/ports.ts";
import { batchBytes } from "../../shared/collections/batches.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import { ChunkList } from "../generated/farm/v1/content.ts";
import * as schema from "./schemas.ts";

interface ChunkMessage {
  chunks: Chunk[];
  deflated?: Uint8Array;
}

export function packChunks(chunks: Chunk[]): ChunkMessage {
  const plain = ChunkList.encode({ chunks }).finish();
  const deflated = deflateRawSync(plain, { level: 1 });
  return deflated.length < 0.9 * plain.length ? { chunks: [], deflated } : { chunks };
}

export function unpackChunks({ chunks, deflated }: ChunkMessage): Chunk[] {
  if (!deflated) return checked(schema.chunks, chunks);
  let list: ChunkList;
  try {
    list = ChunkList.decode(inflateRawSync(deflated, { maxOutputLength: 4 * batchBytes }));
  } catch {
    throw new UsageError("A compressed batch is damaged, or holds more than 4 MiB.");
  }
  return checked(schema.chunks, list.chunks);
}
