// Says which files of a run can be downloaded: its VMs, and what its failing cases left.

import { isAbsolute, join } from "node:path";
import type { ArtifactGroup, ArtifactQuery, Setup } from "../../shared/api/repro.ts";
import { memoised, sum } from "../../shared/collections/groups.ts";
import type { BlobStore } from "../../shared/content/blob-store.ts";
import type { FileEntry, Manifest } from "../../shared/content/manifest.ts";
import { readManifest } from "../../shared/content/manifest-blobs.ts";
import { FarmError, UsageError } from "../../shared/errors/errors.ts";
import type { Tables } from "../store/store.ts";

/** Where some artifacts are, before their snapshot has been read. */
interface Location extends Pick<ArtifactGroup, "configuration" | "name" | "snapshot" | "only"> {
  notes: string[];
  /** The file to list first. */
  main?: string;
}

export const filesGone =
  "The farm drops the files that were used longest ago, to stay within its content limit.";

const mostListed = 100;

export function listArtifacts(
  tables: Tables<"setups" | "artifacts">,
  blobs: BlobStore,
  query: ArtifactQuery,
): ArtifactGroup[] {
  const manifestOf = memoised((snapshot: string) => manifestIfKept(snapshot, blobs));
  return locate(tables, query).map(({ main, ...location }) => {
    const { snapshot, notes } = location;
    const nothing = { ...location, snapshot: undefined, files: [], fileCount: 0, bytes: 0 };
    if (snapshot === undefined) return nothing;
    const manifest = manifestOf(snapshot);
    const entries = manifest && filesIn(manifest, location);
    if (!entries?.every(([, { digest }]) => blobs.sizeOf(digest) !== undefined))
      return { ...nothing, notes: [...notes, `The files are gone. ${filesGone}`] };
    const files = entries
      .map(([path, { size }]) => ({ path, bytes: size }))
      .sort((a, b) => +(b.path === main) - +(a.path === main));
    const bytes = sum(files.map((file) => file.bytes));
    return { ...location, files: files.slice(0, mostListed), fileCount: files.length, bytes };
  });
}

/** Finds one file of a VM or, given a case's name, of that case's artifacts. */
export function findArtifact(
  tables: Tables<"setups" | "artifacts">,
  blobs: BlobStore,
  { configuration, path, ...query }: ArtifactQuery & { configuration: string; path: string },
): FileEntry {
  const location = locate(tables, query).find(
    (each) => each.configuration === configuration && each.name === query.name,
  );
  const manifest = location?.snapshot && manifestIfKept(location.snapshot, blobs);
  const [, file] = (manifest && filesIn(manifest, location).find(([each]) => each === path)) || [];
  if (file && blobs.sizeOf(file.digest) !== undefined) return file;
  if (file || (location?.snapshot && !manifest))
    throw new FarmError(`${path} is gone. ${filesGone}`);
  throw new UsageError(`Run ${query.runId} has no such file as ${path} in ${configuration}.`);
}

function locate(
  { setups, artifacts }: Tables<"setups" | "artifacts">,
  { runId, name }: ArtifactQuery,
): Location[] {
  const left = artifacts
    .of(runId, name)
    .map(({ omissions, ...stored }) => ({ ...stored, notes: omissions, main: "core" }));
  return [...setups.of(runId).flatMap((setup) => locateVm(setup) ?? []), ...left];
}

function locateVm({ configuration, output, shard }: Setup): Location | undefined {
  if (!shard) return undefined;
  const { home, path, installed } = shard.vm;
  if (output) return { configuration, snapshot: output, main: path, notes: [] };
  if (path === "") return undefined;
  const tree = home ?? shard.root;
  const elsewhere = installed ?? (isAbsolute(tree) ? join(tree, path) : undefined);
  if (elsewhere)
    return {
      configuration,
      notes: [`The run used ${elsewhere} in place, so the farm has no copy to offer.`],
    };
  return { configuration, snapshot: tree, only: home ? undefined : path, main: path, notes: [] };
}

function filesIn(manifest: Manifest, { only }: Location): [string, FileEntry][] {
  const { entries } = only === undefined ? manifest : manifest.subset([only]);
  return [...entries].filter((pair): pair is [string, FileEntry] => pair[1].kind === "file");
}

function manifestIfKept(snapshot: string, blobs: BlobStore): Manifest | undefined {
  try {
    return readManifest(snapshot, blobs);
  } catch (error) {
    if (error instanceof FarmError) return undefined;
    throw error;
  }
}
