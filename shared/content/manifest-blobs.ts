// A manifest as blobs. A long one is cut into pages, so that an edit sends one page and not all.

import { FarmError, UsageError } from "../errors/errors.ts";
import { tooLarge } from "../files/source-tree.ts";
import { digestPattern } from "../jobs/job.ts";
import { digestOf } from "./digest.ts";
import { type Entry, invalidSnapshot, Manifest } from "./manifest.ts";

/** A blob is JSON: its format, then rows or the digests of pages of rows. */
const Format = { rows: 1, pages: 2 } as const;
const rowsPerPage = 256;
const maxManifestBytes = 256 * 2 ** 20;

export interface Encoded {
  /** The digest that names the snapshot. */
  digest: string;
  /** The blobs by digest. The blob that `digest` names comes last. */
  sources: Map<string, Uint8Array>;
}

export interface Blobs {
  read(digest: string): Uint8Array;
  sizeOf(digest: string): number | undefined;
}

export function encodeManifest({ entries }: Manifest): Encoded {
  const sources: Encoded["sources"] = new Map();
  const add = (format: number, list: unknown[]): string => {
    const bytes = Buffer.from(JSON.stringify([format, list]));
    const digest = digestOf(bytes);
    sources.set(digest, bytes);
    return digest;
  };
  const pages: string[] = [];
  let rows: unknown[] = [];
  for (const [path, entry] of entries) {
    rows.push(encodeRow(path, entry));
    if (entries.size <= rowsPerPage || !endsPage(path)) continue;
    pages.push(add(Format.rows, rows));
    rows = [];
  }
  const last = add(Format.rows, rows);
  return { digest: pages.length === 0 ? last : add(Format.pages, [...pages, last]), sources };
}

/** The further blobs that `readManifest` needs. */
export function pagesOf(digest: string, blobs: Blobs): string[] {
  const [format, list] = parse([digest], blobs)[0] ?? [];
  return format === Format.pages ? checkedDigests(list) : [];
}

export function readManifest(digest: string, blobs: Blobs): Manifest {
  const top = parse([digest], blobs);
  const [format, list] = top[0] ?? [];
  const entries: [string, Entry][] = [];
  for (const [pageFormat, rows] of format === Format.pages
    ? parse(checkedDigests(list), blobs)
    : top) {
    if (pageFormat !== Format.rows) throw invalidSnapshot("a page is not a list of files");
    for (const row of rows) entries.push(decodeRow(row));
  }
  return new Manifest(entries);
}

/** Only the path's FNV-1a hash decides, so that a new file moves no other page's end. */
function endsPage(path: string): boolean {
  let hash = 0x811c9dc5;
  for (let at = 0; at < path.length; at++) hash = Math.imul(hash ^ path.charCodeAt(at), 0x1000193);
  return (hash >>> 8) % rowsPerPage === 0;
}

function parse(digests: string[], blobs: Blobs): [format: number, list: unknown[]][] {
  if (digests.reduce((total, digest) => total + (blobs.sizeOf(digest) ?? 0), 0) > maxManifestBytes)
    throw new UsageError(tooLarge("The snapshot's list of files", maxManifestBytes));
  return digests.map((digest) => {
    const text = new TextDecoder().decode(blobs.read(digest));
    let data: unknown;
    try {
      data = JSON.parse(text);
    } catch {
      throw invalidSnapshot("its list of files is not JSON");
    }
    const [format, list]: unknown[] = Array.isArray(data) ? data : [];
    if (typeof format === "number" && format > Format.pages)
      throw new FarmError("The snapshot was made by a newer farm; upgrade this one.");
    if (typeof format !== "number" || !Array.isArray(list))
      throw invalidSnapshot("it is not a list of files");
    return [format, list];
  });
}

function checkedDigests(list: unknown[] = []): string[] {
  if (list.every((each): each is string => typeof each === "string" && digestPattern.test(each)))
    return list;
  throw invalidSnapshot("a page's digest is malformed");
}

function encodeRow(path: string, entry: Entry): unknown[] {
  if (entry.kind === "folder") return [path, "d"];
  if (entry.kind === "link") return [path, "l", entry.target];
  const { executable, digest, size, time } = entry;
  return [path, executable ? "x" : "f", digest, size, ...(time === undefined ? [] : [time])];
}

function decodeRow(row: unknown): [string, Entry] {
  const [path, kind, text, size, when]: unknown[] = Array.isArray(row) ? row : [];
  if (typeof path === "string") {
    if (kind === "d") return [path, { kind: "folder" }];
    if (kind === "l" && typeof text === "string" && /^[^\0]+$/.test(text))
      return [path, { kind: "link", target: text }];
    const isFile = (kind === "f" || kind === "x") && typeof size === "number" && size >= 0;
    if (isFile && typeof text === "string" && digestPattern.test(text)) {
      const time = typeof when === "number" ? when : undefined;
      return [path, { kind: "file", digest: text, size, executable: kind === "x", time }];
    }
  }
  throw invalidSnapshot("an entry is malformed");
}
