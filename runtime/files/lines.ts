// A file's lines as bytes, for rewriting some while the rest stay exactly as they were saved.

import { detectEncoding } from "../../shared/files/text.ts";

export interface RawLine {
  body: Uint8Array;
  /** The line's ending, which is empty if the last line has none. */
  ending: Uint8Array;
  endsIn: "\n" | "\r\n" | "\r" | "";
}

/** A line's offsets in its file. Its ending is from `end` up to `next`. */
export interface LineSpan extends Pick<RawLine, "endsIn"> {
  start: number;
  end: number;
  next: number;
}

/** The lines are those of `decodeText`, less an empty last one. */
export function* lineSpans(bytes: Uint8Array): Generator<LineSpan> {
  const { name, unitBytes, bomBytes } = detectEncoding(bytes);
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  const isBigEndian = name.endsWith("be");
  const unitAt = (at: number): number | undefined => {
    if (unitBytes === 1) return buffer[at];
    if (at + unitBytes > buffer.length) return undefined;
    return isBigEndian ? buffer.readUIntBE(at, unitBytes) : buffer.readUIntLE(at, unitBytes);
  };
  const [lf, cr] = [10, 13];
  for (let start = bomBytes; start < buffer.length; ) {
    let end = start;
    while (end < buffer.length && unitAt(end) !== lf && unitAt(end) !== cr) end += unitBytes;
    const isCrLf = unitAt(end) === cr && unitAt(end + unitBytes) === lf;
    const endsIn = isCrLf ? "\r\n" : unitAt(end) === lf ? "\n" : unitAt(end) === cr ? "\r" : "";
    const next = end + unitBytes * endsIn.length;
    yield { start, end, next, endsIn };
    start = next;
  }
}

export function rawLines(bytes: Uint8Array): { bom: Uint8Array; lines: RawLine[] } {
  const lines = Array.from(lineSpans(bytes), ({ start, end, next, endsIn }) => ({
    body: bytes.subarray(start, end),
    ending: bytes.subarray(end, next),
    endsIn,
  }));
  return { bom: bytes.subarray(0, detectEncoding(bytes).bomBytes), lines };
}
