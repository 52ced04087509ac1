// The bytes that expected lines, or a golden file, may stand for.

import { decodeText, detectEncoding, type Encoding, encodeText } from "../../shared/files/text.ts";

/** A last line may lack its newline, since a comment cannot say whether it has one. */
export function formsOfLines(lines: string[], encoding?: Encoding): Uint8Array[] {
  const text = lines.map((line) => (line.endsWith("\n") ? line : `${line}\n`)).join("");
  const texts = /[^\n]\n$/.test(text) ? [text, text.slice(0, -1)] : [text];
  // A VM that takes its source as bytes prints them as they are in the test.
  const asInTest =
    encoding?.name === "windows-1252" ? texts.map((each) => encodeText(each, encoding)) : [];
  return [...texts.map((each) => Buffer.from(each)), ...asInTest];
}

/** Its bytes, and those that an editor or git made them from by adding a byte-order mark or carriage returns. */
export function formsOfFile(bytes: Uint8Array): Uint8Array[] {
  const { bomBytes, unitBytes } = detectEncoding(bytes);
  const unmarked =
    bomBytes > 0 && unitBytes > 1
      ? Buffer.from(decodeText(bytes))
      : Buffer.from(bytes.subarray(bomBytes));
  const text = unmarked.toString("latin1");
  const plain = /(?<!\r)\n/.test(text)
    ? unmarked
    : Buffer.from(text.replaceAll("\r\n", "\n"), "latin1");
  return plain.equals(bytes) ? [bytes] : [plain, bytes];
}

/** A worker keeps no more of a stream. */
export const maxGoldenBytes = 10 * 2 ** 20;
