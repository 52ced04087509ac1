// Recognises a released Dart SDK, and finds out which tools it has.

import fs from "node:fs";
import { basename, dirname, join } from "node:path";
import type { FoundVm } from "../vm/check-vm.ts";
import { isFile } from "../vm/check-vm.ts";

/** The files directly in these folders are listed in the VM's `tools`, as paths from the SDK. */
const toolFolders = ["", "bin", "bin/snapshots", "bin/utils", "lib/_internal"];
/** A packager's `bin` may hold thousands of other programs. */
const otherProgram = /^bin\/(?!dart)[^/]*$/;

/** `file` is a `dart` or a `dartvm`. Some packagers leave out `version`, so the core library counts too. */
export function releasedSdkAround(file: string): FoundVm | undefined {
  const home = dirname(dirname(file));
  const has = (path: string): boolean => fs.existsSync(join(home, path));
  const isSdk = isFile(join(home, "version")) || has("lib/_internal/vm_platform_strong.dill");
  if (basename(dirname(file)) !== "bin" || !isSdk) return undefined;
  const files = ["bin", "lib", "version"].filter(has);
  const tools = toolFolders
    .filter(has)
    .flatMap((folder) => fs.readdirSync(join(home, folder)).map((name) => join(folder, name)))
    .filter((path) => !otherProgram.test(path) && isFile(join(home, path)));
  return { home, path: `bin/${basename(file)}`, files, isComplete: true, tools };
}
