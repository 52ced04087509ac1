// Tiny projects, written inline.

import fs from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { packageRoot } from "../../runtime/host/package-root.ts";
import { DiskTree } from "../../suites/files/disk-tree.ts";
import { loadProject } from "../../suites/project/project.ts";
import { cleanUp } from "./cleanup.ts";

export const host = { system: "linux", machine: "x64" } as const;
export const sharedData = join(packageRoot, "../shared/data");
export const hasSharedData = fs.existsSync(sharedData);

export function tempFolder() {
  const folder = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), "ft-")));
  cleanUp(() => fs.rmSync(folder, { recursive: true, force: true, maxRetries: 3 }));
  return folder;
}

/** A value is a file's content or `{ link }`. Content that starts with #! is made executable. */
export function write(root, files) {
  for (const [path, content] of Object.entries<string | Uint8Array | { link: string }>(files)) {
    const file = join(root, path);
    fs.mkdirSync(dirname(file), { recursive: true });
    if (typeof content === "object" && "link" in content) fs.symlinkSync(content.link, file);
    else
      fs.writeFileSync(file, content, { mode: String(content).startsWith("#!") ? 0o755 : 0o644 });
  }
  return root;
}

export const folderWith = (files) => write(tempFolder(), files);
export const projectWith = (files) => loadProject(new DiskTree(folderWith(files)), host);
export const read = (...path) => fs.readFileSync(join(...path), "utf8");

export function jsonLines(...path) {
  return read(...path)
    .split("\n")
    .filter(Boolean)
    .map((line) => JSON.parse(line));
}

export function copyOfExample(name) {
  const root = tempFolder();
  const filter = (path) => !path.endsWith(".farm");
  fs.cpSync(join(packageRoot, "examples", name), root, { recursive: true, filter });
  return root;
}

export const shellConfig = `sh-linux-release-${process.arch}`;

/** A VM for tests in shell, which ignores `//` lines so that markers and multitests work. */
export const shellVm = `#!/bin/sh\neval "$(sed 's|//#.*||; /^\\/\\//d' "$1")"\n`;

export const shellYaml = `
suites:
  t: { path: t, include: "**/*.sh" }
toolchains:
  sh:
    vm: bin/vm
    exit-codes: { 254: CompileTimeError }
`;

/** Each test is `t/NAME.sh`, and so the case `t/NAME`. */
export function shellProject(tests, others = {}) {
  const files = Object.entries(tests).map(([name, text]) => [`t/${name}.sh`, text]);
  return folderWith({
    "farm.yaml": shellYaml,
    "bin/vm": shellVm,
    ...Object.fromEntries(files),
    ...others,
  });
}

/** Enough of a Dart SDK checkout to be taken for one. */
export const sdkFiles = (files) => ({ "tools/test.py": "", ...files });
