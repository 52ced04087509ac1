// The shared libraries that a program finds through run paths of its own.

import { dirname, isAbsolute, join, resolve } from "node:path";
import { linkageOf } from "./binary.ts";
import { isFile } from "./check-vm.ts";

export interface Library {
  file: string;
  /** The library's run path does not start at the program, and so is wrong once that has moved. */
  isPinned: boolean;
}

/** Reads the files themselves, since running a VM's loader would run code under test. */
export function runPathLibraries(program: string): Library[] {
  const found = new Map<string, Library>();
  const visit = (file: string, inherited: [folder: string, isPinned: boolean][]): void => {
    const { needed, runPaths } = linkageOf(file);
    const ofFile = runPaths.flatMap((path): [string, boolean][] => {
      const folder = path.replace(/^\$(ORIGIN|\{ORIGIN\})/, () => dirname(file));
      return isAbsolute(folder) ? [[resolve(folder), folder === path]] : [];
    });
    const folders = [...ofFile, ...inherited];
    for (const name of needed.filter((each) => !each.includes("/"))) {
      const [folder, isPinned = false] = folders.find(([each]) => isFile(join(each, name))) ?? [];
      if (folder === undefined || found.has(name)) continue;
      found.set(name, { file: join(folder, name), isPinned });
      visit(join(folder, name), folders);
    }
  };
  visit(program, []);
  return [...found.values()];
}
