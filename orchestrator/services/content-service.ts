// The content calls, for one caller.

import { type Caller, demand } from "../../shared/access/roles.ts";
import type { ContentApi } from "../../shared/api/ports.ts";
import type { BlobStore } from "../../shared/content/blob-store.ts";

export function contentService(blobs: BlobStore, caller: Caller): ContentApi {
  return {
    async findMissing(digests) {
      demand(caller, "submit", "worker");
      return blobs.findMissing(digests);
    },
    async upload(batches) {
      demand(caller, "submit", "worker");
      await blobs.upload(batches);
    },
    async *download(digests) {
      demand(caller, "worker");
      yield* blobs.download(digests);
    },
  };
}
