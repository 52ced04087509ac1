// File names are bytes, and the farm's are text. A byte that is not UTF-8 stands as a private-use
// character, which, unlike half a surrogate pair, survives protobuf, SQLite and terminals.

import { isUtf8 } from "node:buffer";
import fs from "node:fs";
import { systemCode } from "../errors/errors.ts";

const firstStandIn = 0x10fe00;
const standIn = /([\u{10fe80}-\u{10feff}])/u;

/** `bytes` has a character for each byte, as latin1 decoding gives them. */
export function decodeName(bytes: string): string {
  return bytes.replace(/[\x80-\xff][\x80-\xbf]{0,3}/g, decodeSequence);
}

function decodeSequence(bytes: string): string {
  for (let length = 2; length <= bytes.length; length++) {
    const start = Buffer.from(bytes.slice(0, length), "latin1");
    if (isUtf8(start) && !standIn.test(String(start)))
      return String(start) + decodeName(bytes.slice(length));
  }
  return String.fromCodePoint(firstStandIn + bytes.charCodeAt(0)) + decodeName(bytes.slice(1));
}

/** What `fs` and other programs must be given for a name, or for text with names in it. */
export function onDisk(text: string): string | Buffer {
  if (!standIn.test(text)) return text;
  const pieces = text
    .split(standIn)
    .map((piece, at) =>
      at % 2 === 0 ? Buffer.from(piece) : Buffer.of((piece.codePointAt(0) ?? 0) - firstStandIn),
    );
  return Buffer.concat(pieces);
}

export function entriesIn(folder: string): fs.Dirent[] {
  const entries = fs.readdirSync(onDisk(folder), { withFileTypes: true });
  if (!entries.some(({ name }) => name.includes("\ufffd") || standIn.test(name))) return entries;
  return fs
    .readdirSync(onDisk(folder), { withFileTypes: true, encoding: "latin1" })
    .map((entry) => Object.assign(entry, { name: decodeName(entry.name) }));
}

/** Reads the start of a file, up to `maxBytes`. */
export function readHead(file: string, maxBytes: number): Buffer {
  const fd = fs.openSync(onDisk(file), "r");
  try {
    const bytes = Buffer.allocUnsafe(Math.min(fs.fstatSync(fd).size, maxBytes));
    return bytes.subarray(0, fs.readSync(fd, bytes));
  } finally {
    fs.closeSync(fd);
  }
}

export function targetOfLink(link: string): string {
  return decodeName(fs.readlinkSync(onDisk(link), "latin1"));
}

export function realPath(file: string): string {
  return decodeName(fs.realpathSync.native(onDisk(file), "latin1"));
}

/** Returns undefined if a system call fails. Any other error is thrown on. */
export function unlessSystemError<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch (error) {
    if (systemCode(error)) return undefined;
    throw error;
  }
}
