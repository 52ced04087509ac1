// A file's text, and a server's positions in it.

import type { Position, TextEdit } from "vscode-languageserver-protocol";

export class SourceText {
  private readonly starts = [0];

  /** `encoding` is the unit in which the server counts characters. */
  constructor(
    readonly text: string,
    private readonly encoding: string,
  ) {
    for (const { index, 0: ending } of text.matchAll(/\r\n?|\n/g))
      this.starts.push(index + ending.length);
  }

  get lineCount(): number {
    return this.starts.length;
  }

  /** Returns a line without its ending. Lines count from 0. */
  lineAt(line: number): string {
    return this.text
      .slice(this.starts[line] ?? this.text.length, this.starts[line + 1])
      .replace(/[\r\n]+$/, "");
  }

  /** Columns count from 0, in UTF-16 units, as expectations do. */
  columnOf({ line, character }: Position): number {
    let [column, counted] = [0, 0];
    for (const point of this.lineAt(line)) {
      if (counted >= character) break;
      column += point.length;
      if (this.encoding === "utf-8") counted += Buffer.byteLength(point);
      else counted += this.encoding === "utf-32" ? 1 : point.length;
    }
    return column;
  }

  /** Throws if the edits overlap. */
  edited(edits: TextEdit[]): string {
    const offsetOf = (at: Position): number =>
      (this.starts[at.line] ?? this.text.length) + this.columnOf(at);
    const spans = edits
      .map(({ range, newText }) => [offsetOf(range.start), offsetOf(range.end), newText] as const)
      .sort(([fromA, toA], [fromB, toB]) => fromA - fromB || toA - toB);
    let [result, done] = ["", 0];
    for (const [from, to, newText] of spans) {
      if (from < done || to < from) throw new Error("The fix has edits that overlap.");
      result += this.text.slice(done, from) + newText;
      done = to;
    }
    return result + this.text.slice(done);
  }
}

/** Decodes as an editor does: by the byte-order mark, else as UTF-8, else as a Western code page. */
export function decodeSource(bytes: Uint8Array): string {
  const marks: Record<string, string> = { "255,254": "utf-16le", "254,255": "utf-16be" };
  const marked = marks[bytes.subarray(0, 2).join()];
  try {
    return new TextDecoder(marked ?? "utf-8", { fatal: true }).decode(bytes);
  } catch {
    return new TextDecoder("windows-1252").decode(bytes);
  }
}
