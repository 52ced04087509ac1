// The one place where a user's bytes become text, whatever editor saved them.

import { isUtf8 } from "node:buffer";
import { createRequire } from "node:module";
import type { SourceTree } from "./source-tree.ts";

/** The limit is far above the largest real test (about 3 MiB) and status file. */
export const maxTextBytes = 32 * 2 ** 20;

export interface Encoding {
  name: "utf-8" | "windows-1252" | "utf-16le" | "utf-16be" | "utf-32le" | "utf-32be";
  unitBytes: 1 | 2 | 4;
  bomBytes: number;
}

const byteOrderMarks: [number[], Encoding][] = [
  [[0xef, 0xbb, 0xbf], { name: "utf-8", unitBytes: 1, bomBytes: 3 }],
  [[0xff, 0xfe, 0, 0], { name: "utf-32le", unitBytes: 4, bomBytes: 4 }],
  [[0, 0, 0xfe, 0xff], { name: "utf-32be", unitBytes: 4, bomBytes: 4 }],
  [[0xff, 0xfe], { name: "utf-16le", unitBytes: 2, bomBytes: 2 }],
  [[0xfe, 0xff], { name: "utf-16be", unitBytes: 2, bomBytes: 2 }],
];

export function detectEncoding(bytes: Uint8Array): Encoding {
  for (const [mark, encoding] of byteOrderMarks) {
    if (mark.every((byte, at) => bytes[at] === byte)) return encoding;
  }
  // Unmarked UTF-16 shows itself by opening with two ASCII characters.
  if (bytes.length >= 4 && bytes.length % 2 === 0) {
    const [a, b, c, d] = bytes;
    if (a && !b && c && !d) return { name: "utf-16le", unitBytes: 2, bomBytes: 0 };
    if (!a && b && !c && d) return { name: "utf-16be", unitBytes: 2, bomBytes: 0 };
  }
  return { name: isUtf8(bytes) ? "utf-8" : "windows-1252", unitBytes: 1, bomBytes: 0 };
}

/** The text without its byte-order mark, every line ending as "\n". */
export function decodeText(bytes: Uint8Array): string {
  const text = decodeCharacters(bytes);
  return text.includes("\r") ? text.replace(/\r\n?/g, "\n") : text;
}

/** Like `decodeText`, but a lone carriage return among newlines ends no line, as in most compilers. */
export function decodeSource(bytes: Uint8Array): string {
  const text = decodeCharacters(bytes);
  return text.includes("\n") ? text.replaceAll("\r\n", "\n") : text.replaceAll("\r", "\n");
}

function decodeCharacters(bytes: Uint8Array): string {
  const { name, bomBytes } = detectEncoding(bytes);
  const body = Buffer.from(bytes.buffer, bytes.byteOffset + bomBytes, bytes.length - bomBytes);
  return name === "utf-8" ? body.toString() : decodeLegacy(body, name);
}

/** The library is loaded on demand, since most runs never meet such a file. */
function legacyCodecs(): typeof import("iconv-lite") {
  return createRequire(import.meta.url)("iconv-lite");
}

export function encodeText(text: string, { name }: Encoding): Uint8Array {
  if (name === "utf-8") return Buffer.from(text);
  const bytes = legacyCodecs().encode(text, name);
  // What Windows-1252 cannot say is written as UTF-8, which `decodeText` reads within such a file.
  return name === "windows-1252" && decodeLegacy(bytes, name) !== text ? Buffer.from(text) : bytes;
}

function decodeLegacy(body: Buffer, name: Encoding["name"]): string {
  const iconv = legacyCodecs();
  if (name !== "windows-1252") return iconv.decode(body, name);
  // A file edited on two systems has both: what is valid UTF-8 stays, and only the rest is converted.
  const runs =
    /((?:[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3})+)|[\x80-\xff]/g;
  return body.toString("latin1").replace(runs, (run, utf8) => {
    const bytes = Buffer.from(run, "latin1");
    return utf8 && isUtf8(bytes) ? bytes.toString() : iconv.decode(bytes, name);
  });
}

export function readText(tree: SourceTree, path: string, maxBytes = maxTextBytes): string {
  return decodeText(tree.read(path, maxBytes));
}

/** Turns offsets into 1-based positions. Offsets given in rising order cost one pass in all. */
export function positionsIn(text: string): (offset: number) => { line: number; column: number } {
  let line = 1;
  let start = 0;
  return (offset) => {
    if (offset < start) [line, start] = [1, 0];
    for (let end = text.indexOf("\n", start); end >= 0 && end < offset; ) {
      line++;
      start = end + 1;
      end = text.indexOf("\n", start);
    }
    return { line, column: offset - start + 1 };
  };
}

/** Finds every match of a global pattern, with the line on which the match starts. */
export function matchesIn(text: string, pattern: RegExp): [groups: string[], line: number][] {
  const positionOf = positionsIn(text);
  return Array.from(text.matchAll(pattern), (match) => [match, positionOf(match.index).line]);
}
