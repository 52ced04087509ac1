// The content calls, for one caller.

import { type Caller, requireRole } from "../../shared/access/roles.ts";
import type { ContentApi } from "../../shared/api/ports.ts";
import type { BlobStore } from "../../shared/content/blob-store.ts";
import { guard } from "./guard.ts";

export function contentService(blobs: BlobStore, caller: Caller): ContentApi {
  const uploading = guard(caller, "submit", "worker");
  return {
    findMissing: uploading((digests) => blobs.findMissing(digests)),
    upload: uploading((batches) => blobs.upload(batches)),
    async *download(digests) {
      requireRole(caller, "worker");
      yield* blobs.download(digests);
    },
  };
}
