// Small projects for the real Dart SDK.

import fs from "node:fs";
import { join } from "node:path";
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
