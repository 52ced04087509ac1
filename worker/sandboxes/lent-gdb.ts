// Lends the worker's gdb to a container of any image. gdb's own loader and libraries come along under
// one folder, so gdb sees the image's libraries where the crashed program had them.

import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { dirname, join } from "node:path";
import { inspectBinary } from "../../runtime/vm/binary.ts";
import { findGdb } from "../../runtime/vm/debugger.ts";
import { distinct, memoised } from "../../shared/collections/groups.ts";
import type { Machine } from "../../shared/configuration/platform.ts";
import { outermostOf } from "../../shared/files/source-tree.ts";
import type { Gdb, Mount } from "./sandbox.ts";

const top = "/farm/gdb";

/** Returns undefined if the worker has no gdb, or one that is a script. */
export function lendGdb(machine: Machine): { gdb: Gdb; mounts: Mount[] } | undefined {
  const found = findGdb(machine);
  return found === undefined ? undefined : lend(fs.realpathSync(found));
}

const lend = memoised((program: string): { gdb: Gdb; mounts: Mount[] } | undefined => {
  const binary = inspectBinary(program);
  if (binary.kind !== "native") return undefined;
  const loader = binary.loader ? fs.realpathSync(binary.loader) : undefined;
  const libraries = loader ? libraryFoldersOf(loader, program) : [];
  const prefix = dirname(dirname(program));
  const data = [join(prefix, "share/gdb"), ...pythonFoldersIn(join(prefix, "lib"))];
  const lent = [program, ...(loader ? [loader] : []), ...libraries, ...data.filter(fs.existsSync)];
  const libraryPath = libraries.map((folder) => top + folder).join(":");
  const starter = loader ? [top + loader, "--library-path", libraryPath] : [];
  return {
    gdb: {
      argv: [...starter, top + program, `--data-directory=${top}${data[0]}`],
      environment: { PYTHONHOME: top + prefix },
    },
    mounts: outermostOf(lent).map((outside) => ({ outside, inside: top + outside })),
  };
});

function libraryFoldersOf(loader: string, program: string): string[] {
  const list = execFileSync(loader, ["--list", program], { encoding: "utf8", timeout: 10_000 });
  const files = [...list.matchAll(/=> (\/.*) \(0x/g)].map(([, file = ""]) => file);
  return distinct(files.map((file) => fs.realpathSync(dirname(file))));
}

/** A gdb with Python does not start without Python's own library. */
function pythonFoldersIn(folder: string): string[] {
  const names = fs.existsSync(folder) ? fs.readdirSync(folder) : [];
  return names.filter((name) => /^python3\.\d+$/.test(name)).map((name) => join(folder, name));
}
