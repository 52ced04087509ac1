// Reads files that have a JSON object on each line.

import { errorAt } from "../../shared/errors/errors.ts";
import type { Document } from "./document.ts";

function parse(text: string): unknown {
  try {
    return JSON.parse(text.trim());
  } catch {
    return undefined;
  }
}

/** Also takes the objects as `jq` prints them: indented, or inside a list. */
export function* jsonLines(text: string, file: string): Generator<Document> {
  const lines = text.split("\n");
  for (let at = 0; at < lines.length; at++) {
    const line = at + 1;
    let written = lines[at] ?? "";
    if (written.trim() === "") continue;
    if (/^[{[]\s*$/.test(written)) {
      while (at < lines.length && !/^[}\]]/.test(lines[at] ?? "")) at++;
      written = lines.slice(line - 1, at + 1).join("\n");
    }
    const parsed = parse(written);
    if (parsed === undefined)
      throw errorAt({ file, line }, "not valid JSON; these files have one object on each line.");
    for (const value of [parsed].flat()) yield { value, locate: () => ({ file, line }) };
  }
}
