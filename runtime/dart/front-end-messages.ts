// Reads what the compilers on Dart's front end report.

import type { Diagnostic } from "../../shared/outcomes/static-error.ts";

/** fasta, DDC and dart2wasm put a message after its position, and dart2js on the next line. */
const frontEndMessage =
  /^(?:(\S.*?):(\d+):(\d+):[ \n]|\S.*?: )?(Error|Warning|Context|Info): (.*)$/gm;

export function readFrontEnd(text: string): Diagnostic[] {
  const diagnostics: Diagnostic[] = [];
  let previous: Diagnostic | undefined;
  for (const [, uri, line, column, kind, message = ""] of text.matchAll(frontEndMessage)) {
    const place =
      uri === undefined
        ? undefined
        : { file: pathOf(uri), line: Number(line), column: Number(column) };
    if (kind === "Context" || kind === "Info") {
      const at = place ?? previous;
      if (at) previous?.contexts.push({ file: at.file, line: at.line, column: at.column, message });
      continue;
    }
    previous = place && { ...place, message, isWarning: kind === "Warning", contexts: [] };
    if (previous) diagnostics.push(previous);
  }
  return diagnostics;
}

function pathOf(uri: string): string {
  const path = uri.replace(/^(org-dartlang-app:\/+|file:\/\/)/, "");
  try {
    return decodeURI(path);
  } catch {
    // A plain path with a percent sign in it.
    return path;
  }
}
