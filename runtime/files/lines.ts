// A file's lines as bytes, for rewriting some while the rest stay exactly as they were saved.

import { detectEncoding } from "../../shared/files/text.ts";

export interface RawLine {
  body: Uint8Array;
  /** The line's ending, which is empty if the last line has none. */
  ending: Uint8Array;
  endsIn: "\n" | "\r\n" | "\r" | "";
}

/** The lines are those of `decodeText`, less an empty last one. */
export function rawLines(bytes: Uint8Array): { bom: Uint8Array; lines: RawLine[] } {
  const { name, unitBytes, bomBytes } = detectEncoding(bytes);
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  const unitAt = (at: number): number | undefined => {
    if (at + unitBytes > buffer.length) return undefined;
    return name.endsWith("be")
      ? buffer.readUIntBE(at, unitBytes)
      : buffer.readUIntLE(at, unitBytes);
  };
  const [lf, cr] = [10, 13];
  const lines: RawLine[] = [];
  for (let start = bomBytes; start < buffer.length; ) {
    let end = start;
    while (end < buffer.length && unitAt(end) !== lf && unitAt(end) !== cr) end += unitBytes;
    const isCrLf = unitAt(end) === cr && unitAt(end + unitBytes) === lf;
    const endsIn = isCrLf ? "\r\n" : unitAt(end) === lf ? "\n" : unitAt(end) === cr ? "\r" : "";
    const next = end + unitBytes * endsIn.length;
    lines.push({ body: buffer.subarray(start, end), ending: buffer.subarray(end, next), endsIn });
    start = next;
  }
  return { bom: buffer.subarray(0, bomBytes), lines };
}
