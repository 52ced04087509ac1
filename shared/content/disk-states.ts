// The states of paths below a folder on disk, as reads name them.

import fs from "node:fs";
import { memoised } from "../collections/groups.ts";
import { entriesIn, onDisk, targetOfLink, unlessSystemError } from "../files/file-names.ts";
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

/** Gives undefined for the likes of a socket. A path that ends in `/` asks for a listing. */
export type StateOf = (path: string) => string | undefined;

/** A larger file is known by its size and time, as hashing it costs more than most tests. */
const largestHashed = 2 ** 30;

/** The folders on the way to a path are taken to stay as they were first found. */
export function diskStates(base: string, hash: HashFile): StateOf {
  const stateBelow = memoised((folder: string): string | undefined => {
    if (folder === "") return undefined;
    const state = stateBelow(folderOf(folder)) ?? stateOfFile(`${base}/${folder}`, () => "");
    return state?.startsWith("folder") ? undefined : state === missing ? missing : displaced;
  });
  return (path) =>
    stateBelow(folderOf(path)) ??
    (path.endsWith("/") ? stateOfListing : stateOfFile)(`${base}/${path}`, hash);
}

export function stateOfFile(file: string, hash: HashFile): string | undefined {
  return unlessSystemError(() => {
    const stats = fs.lstatSync(onDisk(file), { throwIfNoEntry: false });
    if (!stats) return missing;
    if (stats.isDirectory()) return folderState(stats.mode);
    if (stats.isSymbolicLink()) return linkState(targetOfLink(file));
    if (!stats.isFile()) return undefined;
    const content =
      stats.size > largestHashed ? undefined : unlessSystemError(() => hash(file, stats));
    return fileState(stats.mode, content ?? `${stats.size}@${stats.ctimeMs}`);
  });
}

export function stateOfListing(folder: string): string | undefined {
  const kindOf = (entry: fs.Dirent): string =>
    entry.isDirectory() ? "folder" : entry.isSymbolicLink() ? "link" : "file";
  return unlessSystemError(() =>
    listingState(
      digestOfListing(entriesIn(folder).map((entry) => `${entry.name} ${kindOf(entry)}`)),
    ),
  );
}
