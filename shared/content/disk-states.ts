// The states of paths below a folder on disk, as reads name them.

import fs from "node:fs";
import { memoised } from "../collections/groups.ts";
import { entriesIn, onDisk, targetOfLink, unlessRefused } from "../files/file-names.ts";
import { folderOf } from "../files/source-tree.ts";
import {
  displaced,
  fileState,
  folderState,
  linkState,
  listingState,
  missing,
} from "../jobs/reads.ts";
import type { HashFile } from "./capture.ts";
import { digestOfListing } from "./digest.ts";

/** Undefined for what has no state to go by, such as a socket. A path that ends in `/` is a listing. */
export type StateOf = (path: string) => string | undefined;

/** Hashing more would cost more than most tests do, so such a file goes by its times. */
const largestHashed = 2 ** 30;

/** The folders on the way to a path are taken to stay as they were first found. */
export function diskStates(base: string, hash: HashFile): StateOf {
  const blockage = memoised((folder: string): string | undefined => {
    if (folder === "") return undefined;
    const state = blockage(folderOf(folder)) ?? stateOfFile(`${base}/${folder}`, () => "");
    return state?.startsWith("folder") ? undefined : state === missing ? missing : displaced;
  });
  return (path) =>
    blockage(folderOf(path)) ??
    (path.endsWith("/") ? stateOfListing : stateOfFile)(`${base}/${path}`, hash);
}

export function stateOfFile(file: string, hash: HashFile): string | undefined {
  return unlessRefused(() => {
    const stats = fs.lstatSync(onDisk(file), { throwIfNoEntry: false });
    if (!stats) return missing;
    if (stats.isDirectory()) return folderState(stats.mode);
    if (stats.isSymbolicLink()) return linkState(targetOfLink(file));
    if (!stats.isFile()) return undefined;
    const content = stats.size > largestHashed ? undefined : unlessRefused(() => hash(file, stats));
    return fileState(stats.mode, content ?? `${stats.size}@${stats.ctimeMs}`);
  });
}

export function stateOfListing(folder: string): string | undefined {
  const kindOf = (entry: fs.Dirent): string =>
    entry.isDirectory() ? "folder" : entry.isSymbolicLink() ? "link" : "file";
  return unlessRefused(() =>
    listingState(
      digestOfListing(entriesIn(folder).map((entry) => `${entry.name} ${kindOf(entry)}`)),
    ),
  );
}
