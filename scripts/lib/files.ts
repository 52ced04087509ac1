// Temporary files, for tests, scripts and benchmarks.

import fs from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { jsonLines } from "../../runtime/files/json-lines.ts";
import type { Teardown } from "../../shared/async/teardown.ts";

/** The folder's path is short, because sockets go in it. */
export function temporaryFolder(teardown: Pick<Teardown, "defer">): string {
  const folder = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), "ft-")));
  teardown.defer(() => fs.rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));
  return folder;
}

/** Content that starts with #! is made executable. Returns `root`. */
export function writeFiles(
  root: string,
  files: Record<string, string | Uint8Array | { link: string }>,
): string {
  for (const [path, content] of Object.entries(files)) {
    const file = join(root, path);
    fs.mkdirSync(dirname(file), { recursive: true });
    if (typeof content === "object" && "link" in content) fs.symlinkSync(content.link, file);
    else
      fs.writeFileSync(file, content, { mode: String(content).startsWith("#!") ? 0o755 : 0o644 });
  }
  return root;
}

export function readJsonLines<T = Record<string, unknown>>(file: string): T[] {
  return [...jsonLines(fs.readFileSync(file, "utf8"), file)].map(({ value }) => value as T);
}
