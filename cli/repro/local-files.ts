// Chooses where the files that are fetched from a farm are kept between commands.

import fs from "node:fs";
import { join } from "node:path";
import type { Teardown } from "../../shared/async/teardown.ts";
import { BlobStore } from "../../shared/content/blob-store.ts";
import { FarmError, systemCode } from "../../shared/errors/errors.ts";
import { userCacheFolder } from "../../shared/host/cache-folder.ts";
import { count } from "../../shared/text/text.ts";
import { describeSize } from "../../shared/views/sizes.ts";
import { RunFiles } from "../../worker/repro/run-files.ts";
import type { Farm } from "../farms/farm.ts";
import { isEmbedded } from "./checkout-copy.ts";

const cacheBytes = 5 * 2 ** 30;
/** A smaller download is over before anyone wonders. */
const leastAnnounced = 2 ** 20;
const unusedMs = 14 * 86_400_000;

/** An embedded farm's own store has the files already, so it needs no cache. */
export function openRunFiles(farm: Farm, runId: number, teardown: Teardown): RunFiles {
  const blobs = isEmbedded(farm) ? farm.orchestrator.blobs : openCache(teardown);
  return new RunFiles(farm.repro, runId, blobs, (files, bytes) => {
    if (bytes >= leastAnnounced)
      process.stderr.write(`Fetching ${count(files, "file")} (${describeSize(bytes)}).\n`);
  });
}

function openCache(teardown: Teardown): BlobStore {
  const folder = join(userCacheFolder(), "farm/runs");
  try {
    // The files are a project's sources, which other users of this machine may have no right to.
    fs.mkdirSync(folder, { recursive: true, mode: 0o700 });
  } catch (error) {
    throw new FarmError(
      `Cannot keep fetched files in ${folder} (${systemCode(error)}); set XDG_CACHE_HOME to a folder of your own.`,
    );
  }
  const blobs = teardown.use(new BlobStore(folder));
  teardown.defer(() => blobs.evict({ maxBytes: cacheBytes, unusedSince: Date.now() - unusedMs }));
  return blobs;
}
