// Small projects for the real Dart SDK.

import fs from "node:fs";
import { join } from "node:path";
import { BlobStore } from "../../shared/content/blob-store.ts";
import { digestOf, piecesOf } from "../../shared/content/digest.ts";
import { chunksOf } from "../../shared/content/transfer.ts";
import { folderWith, tempFolder } from "./files.ts";
import { dartSdk } from "./parts.ts";

/** A partial SDK checkout. `tests` are in its suite `language`, and `others` go by their paths. */
export function dartProject(tests, others = {}) {
  const own = Object.entries(tests).map(([name, text]) => [`tests/language/${name}`, text]);
  return folderWith({ ...Object.fromEntries(own), ...others });
}

/** One field of each result, by the test's name without `_test`. */
export const byTest = ({ results }, field) =>
  Object.fromEntries(results.map((each) => [each.test_name.replace("_test", ""), each[field]]));

/** A VM with only the files that JIT tests use, since a worker would be sent the whole SDK. */
export function smallDartVm() {
  const sdk = tempFolder();
  for (const path of [
    "bin/dartvm",
    "bin/dartaotruntime",
    "bin/snapshots/frontend_server_aot.dart.snapshot",
    "lib/_internal/vm_platform_strong.dill",
  ])
    fs.cpSync(join(dartSdk, path), join(sdk, path), { dereference: true });
  return join(sdk, "bin/dartvm");
}

/**
 * Puts the files below `folder` that have `leastBytes` or more into the stores of an orchestrator and a worker,
 * as an earlier run would have. Sending a whole SDK takes a minute, most of it for compression.
 */
export async function preload(folder, cluster, worker, leastBytes = 0) {
  const files = fs
    .readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map(({ parentPath, name }) => join(parentPath, name))
    .filter((file) => fs.statSync(file).size >= leastBytes);
  const byDigest = new Map(files.map((file) => [digestOf(fs.readFileSync(file)), file]));
  function* batches() {
    for (const chunk of chunksOf(byDigest.keys(), (digest) => piecesOf(byDigest.get(digest))))
      yield [chunk];
  }
  for (const place of [join(cluster.data, "blobs"), join(worker.folder, "worker-blobs")]) {
    const store = new BlobStore(place);
    await store.upload(batches()).finally(() => store.close());
  }
}
