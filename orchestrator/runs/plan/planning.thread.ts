// The thread on which a served farm reads its runs' files.

import { LruCache } from "../../../shared/collections/caches.ts";
import { memoised } from "../../../shared/collections/groups.ts";
import { BlobStore } from "../../../shared/content/blob-store.ts";
import { StatCache } from "../../../shared/content/stat-cache.ts";
import { limitOf, megabyte, overLimit } from "../../../shared/runs/limits.ts";
import type { Submission } from "../../../shared/runs/run.ts";
import { CopySize } from "../../../shared/threads/copy-size.ts";
import { serve } from "../../../shared/threads/serve.ts";
import { FileMemory } from "../../sources/file-memory.ts";
import { sourceOf } from "../../sources/source.ts";
import { answer, ProjectReader, type ReaderCall } from "./project-reader.ts";

const memory = new FileMemory();
const blobsIn = memoised((folder: string) => new BlobStore(folder));
/** A large run comes back for each of its configurations. */
const readers = new LruCache<ProjectReader>(4);

serve(async ({ blobsFolder, submission: json, call, patterns }: ReaderCall) => {
  const reader = readers.get(json, () => {
    const submission: Submission = JSON.parse(json);
    const source = sourceOf(submission.source, blobsIn(blobsFolder), new StatCache(), memory);
    return new ProjectReader(submission, source);
  });
  reader.chargePatternsTo(patterns);
  const reply = { answer: await answer(reader, call), patterns };
  // An outline may hold the cases of one configuration, on top of those that fit in memory at once.
  if (new CopySize().of(reply) > 2 * limitOf("plan-mb") * megabyte)
    throw overLimit("plan-mb", "The run");
  return reply;
});
