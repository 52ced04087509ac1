// Brings a build folder's copy of the inputs up to date, so that the changed files are the newest.
// The last build may have left anything there, so nothing is reached through a link.

import fs from "node:fs";
import { setImmediate } from "node:timers/promises";
import { pause } from "../../shared/async/condition-variable.ts";
import { groupBy } from "../../shared/collections/groups.ts";
import type { BlobStore } from "../../shared/content/blob-store.ts";
import { type Entry, isSameEntry, type Manifest } from "../../shared/content/manifest.ts";
import { entriesIn, onDisk, targetOfLink } from "../../shared/files/file-names.ts";
import { childPath, folderOf } from "../../shared/files/source-tree.ts";
import { writeEntry } from "../files/unpack.ts";

/** Each input as it was written, with a file's time on disk. Folders come before their content. */
export type Stamps = [path: string, entry: Entry, modifiedMs?: number][];

export interface Differences {
  /** The inputs that are still as they were written. */
  intact: Map<string, Entry>;
  /** The files whose content or mode differs in the new inputs. */
  edited: string[];
  added: string[];
  /** The inputs that are gone, are no longer of their kind, or are links that lead elsewhere. */
  removed: string[];
  /** The inputs that the last build itself changed. */
  overwritten: string[];
}

function statOf(root: string, path: string): fs.Stats | undefined {
  return fs.lstatSync(onDisk(`${root}/${path}`), { throwIfNoEntry: false });
}

export function stampInputs(root: string, manifest: Manifest): Stamps {
  return [...manifest.entries].map(([path, entry]) =>
    entry.kind === "file" ? [path, entry, statOf(root, path)?.mtimeMs] : [path, entry],
  );
}

export function differencesIn(root: string, placed: Stamps, { entries }: Manifest): Differences {
  const intact = new Map<string, Entry>();
  const found: Differences = { intact, edited: [], added: [], removed: [], overwritten: [] };
  for (const [path, entry, modifiedMs] of placed) {
    const isReachable = !path.includes("/") || intact.has(folderOf(path));
    const stats = isReachable ? statOf(root, path) : undefined;
    const isIntact =
      entry.kind === "file"
        ? stats?.isFile() && stats.size === entry.size && stats.mtimeMs === modifiedMs
        : entry.kind === "link"
          ? stats?.isSymbolicLink() && targetOfLink(`${root}/${path}`) === entry.target
          : stats?.isDirectory();
    if (isIntact) intact.set(path, entry);
    else found.overwritten.push(path);
    const now = entries.get(path);
    if (isSameEntry(entry, now)) continue;
    found[entry.kind === "file" && now?.kind === "file" ? "edited" : "removed"].push(path);
  }
  const earlier = new Set(placed.map(([path]) => path));
  found.added = [...entries.keys()].filter((path) => !earlier.has(path));
  return found;
}

/** `lastBuildMs` is when the folder's newest product was made. */
export async function updateInputs(
  root: string,
  manifest: Manifest,
  { intact, removed, overwritten }: Differences,
  { blobs, lastBuildMs }: { blobs: BlobStore; lastBuildMs: number },
): Promise<void> {
  const remove = (path: string): void =>
    fs.rmSync(onDisk(`${root}/${path}`), { recursive: true, force: true });
  const isReachable = (path: string): boolean => !path.includes("/") || intact.has(folderOf(path));
  const gone = [...removed, ...overwritten.filter((path) => !manifest.entries.has(path))];
  for (const path of gone.filter(isReachable).reverse()) remove(path);
  const written = new Set<string>();
  for (const [path, entry] of manifest.entries) {
    if (isSameEntry(entry, intact.get(path))) continue;
    if (entry.kind !== "folder" || !statOf(root, path)?.isDirectory()) remove(path);
    writeEntry(entry, `${root}/${path}`, blobs, true);
    if (written.add(path).size % 500 === 0) await setImmediate();
  }
  // Some tools compare whole seconds.
  if (written.size > 0)
    await pause(Math.min(1000, 1000 * Math.ceil(lastBuildMs / 1000) - Date.now()));
  await retime(root, manifest, written);
}

/** The written files get the present time, and so do those that the checkout has as newer than them. */
async function retime(root: string, { entries }: Manifest, written: Set<string>): Promise<void> {
  const files = [...entries].flatMap(([path, entry]) =>
    entry.kind === "file" ? { path, rank: entry.time ?? 0 } : [],
  );
  let [newestBelow, nextMs] = [0, Date.now()];
  for (const [, peers] of [...groupBy(files, ({ rank }) => rank)].sort(([a], [b]) => a - b)) {
    let newest = newestBelow;
    for (const { path } of peers) {
      const ownMs = statOf(root, path)?.mtimeMs ?? 0;
      const isMoved = written.has(path) || ownMs < newestBelow;
      if (isMoved) fs.utimesSync(onDisk(`${root}/${path}`), nextMs / 1000, nextMs / 1000);
      newest = Math.max(newest, isMoved ? nextMs : ownMs);
    }
    if (newest === nextMs) nextMs += 0.1;
    newestBelow = newest;
  }
  // The kernel's clock for files moves in ticks, and products must come out later than these.
  await pause(nextMs - Date.now() + 15);
}

/** Removes what a build that failed or was stopped has written, since some of it may be half made. */
export function removeWrittenSince(
  folder: string,
  time: number,
  spared: ReadonlySet<string>,
  path = "",
): void {
  for (const { name } of entriesIn(`${folder}/${path}`)) {
    const own = childPath(path, name);
    const stats = statOf(folder, own);
    if (stats?.isDirectory()) removeWrittenSince(folder, time, spared, own);
    else if (stats && stats.mtimeMs >= time && !spared.has(own))
      fs.rmSync(onDisk(`${folder}/${own}`));
  }
}
