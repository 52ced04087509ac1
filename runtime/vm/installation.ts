// All that must travel with a VM for it to start elsewhere.

import fs from "node:fs";
import { homedir, tmpdir } from "node:os";
import { basename, dirname, join, relative } from "node:path";
import { distinct } from "../../shared/collections/groups.ts";
import { entriesIn, onDisk, realPath, unlessSystemError } from "../../shared/files/file-names.ts";
import { derivedFolders, isWithin, privateFolders } from "../../shared/files/source-tree.ts";
import { isExecutable } from "../../shared/host/this-host.ts";
import type { FoundVm } from "./check-vm.ts";
import { runPathLibraries } from "./libraries.ts";

export interface Installation extends FoundVm {
  /** Files that the VM may want, from its home. A file that cannot travel is left out. */
  companions: string[];
  installed?: string;
  libraries?: string[];
  /** Where the VM's file is, if that has another name. */
  linked?: string;
}

const limits = { bytes: 2 ** 30, files: 50_000 };
/** What an installation has beside its `bin`. */
const ofPrefix = ["lib", "lib64", "libexec", "include", "pyvenv.cfg", "share"];
const isLibrary = (name: string): boolean => /\.(so(\.\d+)*|dylib)$/.test(name);
const isIntermediate = (name: string): boolean => /\.(o|obj)$|^CMakeFiles$/.test(name);

export function isSystemProgram({ home, path }: FoundVm): boolean {
  return home !== undefined && /^\/(usr|s?bin)\//.test(realPath(join(home, path)));
}

export function installationOf(root: string, vm: FoundVm): Installation {
  if (vm.isComplete) return { ...vm, companions: [] };
  const found = join(vm.home ?? root, vm.path);
  if (isSystemProgram(vm)) return { ...vm, companions: [], installed: found };
  const real = realPath(found);
  const file = vm.home === undefined && !isWithin(real, root) ? found : real;
  // A review may write any run path, so a VM of the project brings only the project's files.
  const libraries = runPathLibraries(file).filter((library) =>
    vm.home === undefined ? isWithin(library.file, root) : !/^\/(usr|lib\w*)\//.test(library.file),
  );
  const { companions, isWhole } = gather(neighboursOf(file, root));
  const needed = libraries.map((library) => library.file);
  const home = vm.home === undefined ? root : commonFolder([file, ...needed, ...companions]);
  const within = (each: string): string => relative(home, each);
  // A program may go by the name that it was started with.
  const named = vm.home === undefined ? found : join(dirname(file), basename(found));
  const isRenamed = !fs.existsSync(named) || realPath(named) !== realPath(file);
  const pinned = libraries.filter(({ isPinned }) => isPinned);
  return {
    ...vm,
    home: vm.home && home,
    path: within(named),
    files: [isRenamed ? file : named, ...needed].map(within),
    companions: companions.map(within).filter((path) => !path.startsWith("../")),
    installed: isWhole || vm.home === undefined ? undefined : found,
    libraries: distinct(pinned.map((library) => within(dirname(library.file)) || ".")),
    linked: isRenamed ? file : undefined,
  };
}

/** Where many unrelated things lie, only what looks like a part of a program is taken. */
function neighboursOf(file: string, root: string): string[] {
  const folder = dirname(file);
  const home = homedir();
  const isCommon = (path: string): boolean =>
    path === "/" || [home, tmpdir()].some((each) => isWithin(each, path));
  if (folder !== root && (isCommon(folder) || isWithin(root, folder))) return [];
  const isMixed = folder === root || dirname(folder) === home;
  const beside = entriesIn(folder)
    .filter(({ name }) => !name.startsWith(".") && !isIntermediate(name))
    .map(({ name }) => join(folder, name))
    .filter((path) => !isMixed || isLibrary(path) || isExecutable(path));
  const prefix = dirname(folder);
  if (basename(folder) !== "bin" || folder === root || (prefix !== root && isCommon(prefix)))
    return beside;
  // ~/.local/share has every program's data, keyrings included.
  const names = ofPrefix.filter((name) => name !== "share" || prefix !== join(home, ".local"));
  return [...beside, ...names.map((name) => join(prefix, name))];
}

/** Takes the files below as many of the paths as fit the limits, the smallest first. */
function gather(paths: string[]): { companions: string[]; isWhole: boolean } {
  const groups = paths.map(filesBelow).sort((a, b) => a.bytes - b.bytes);
  const taken: string[][] = [];
  const left = { ...limits };
  for (const { files, bytes } of groups) {
    if (bytes > left.bytes || files.length > left.files) continue;
    left.bytes -= bytes;
    left.files -= files.length;
    taken.push(files);
  }
  return { companions: taken.flat(), isWhole: taken.length === groups.length };
}

/** The walk stops once it is past the limits. */
function filesBelow(start: string): { files: string[]; bytes: number } {
  const found = { files: [] as string[], bytes: 0 };
  const visit = (path: string): void => {
    if (found.bytes > limits.bytes || found.files.length > limits.files) return;
    const stats = fs.lstatSync(onDisk(path), { throwIfNoEntry: false });
    if (!stats) return;
    found.files.push(path);
    found.bytes += stats.size;
    for (const { name } of stats.isDirectory() ? entriesIn(path) : []) {
      const isLeftOut = privateFolders.has(name) || derivedFolders.has(name);
      if (!isLeftOut && !isIntermediate(name)) visit(`${path}/${name}`);
    }
  };
  // What cannot be read is named if a case looks for it.
  unlessSystemError(() => visit(start));
  return found;
}

function commonFolder([first = "/", ...others]: string[]): string {
  let folder = dirname(first);
  for (const path of others)
    while (folder !== "/" && !isWithin(path, folder)) folder = dirname(folder);
  return folder;
}
