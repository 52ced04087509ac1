// Tiny projects, written inline.

import fs from "node:fs";
import { join } from "node:path";
import { DiskTree } from "../../runtime/files/disk-tree.ts";
import { loadProject } from "../../runtime/registry.ts";
import { readJsonLines, temporaryFolder, writeFiles } from "../../scripts/lib/files.ts";
import { packageRoot } from "../../shared/host/package-root.ts";
import { currentScope } from "./cleanup.ts";

export const host = { system: "linux", machine: "x64" } as const;
export const sharedData = join(packageRoot, "../shared/data");
export const hasSharedData = fs.existsSync(sharedData);

export const tempFolder = () => temporaryFolder(currentScope);
export const write = writeFiles;
export const folderWith = (files) => write(tempFolder(), files);
export const projectWith = (files) => loadProject(new DiskTree(folderWith(files)), host);
export const read = (...path) => fs.readFileSync(join(...path), "utf8");

export const jsonLines = (...path) => readJsonLines(join(...path));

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
