// Reads what compilers and analyzers report.

import { mapBounded, timeBound } from "../../../shared/async/time-bound.ts";
import type { Diagnosed, Diagnostic } from "../../../shared/outcomes/static-error.ts";
import type { DiagnosticFormat } from "../../toolchain/toolchain.ts";
import { readAnalyzer } from "./analyzer.ts";

/** The farm cuts a long output, and host.dart says where an old VM stops at ten messages. */
const cutMark = /^\[\u2026 (\d+ bytes|later messages) left out \u2026\]$/m;

/** `log` is a transcript, or any text with the tool's output in it. */
export function readDiagnostics(format: DiagnosticFormat, log: string): Diagnosed {
  const text = log.replaceAll("\r\n", "\n");
  const cut = cutMark.test(text);
  if (format.kind === "analyzer") return { diagnostics: readAnalyzer(text) ?? [], cut };
  if (format.kind === "pattern") return { diagnostics: readPattern(format.pattern, text), cut };
  const diagnostics = readFrontEnd(text).filter(
    ({ isWarning }) => !(isWarning && format.errorsOnly),
  );
  return { diagnostics, cut };
}

/** fasta, DDC and dart2wasm put a message after its position, and dart2js on the next line. */
const frontEndMessage =
  /^(?:(\S.*?):(\d+):(\d+):[ \n]|\S.*?: )?(Error|Warning|Context|Info): (.*)$/gm;

function readFrontEnd(text: string): Diagnostic[] {
  const diagnostics: Diagnostic[] = [];
  let previous: Diagnostic | undefined;
  for (const [, uri, line, column, kind, message = ""] of text.matchAll(frontEndMessage)) {
    const place =
      uri === undefined
        ? undefined
        : { file: pathOf(uri), line: Number(line), column: Number(column) };
    if (kind === "Context" || kind === "Info") {
      const {
        file,
        line: at,
        column: from,
      } = place ?? previous ?? { file: "", line: 0, column: 0 };
      previous?.contexts.push({ file, line: at, column: from, message });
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

function readPattern(pattern: string, text: string): Diagnostic[] {
  const expression = new RegExp(pattern);
  const lines = text.split("\n").filter((line) => !line.startsWith("$ "));
  const describe = (): string => `In farm.yaml, the diagnostics pattern ${pattern}`;
  return mapBounded(lines, (line) =>
    timeBound(describe, () => expression.exec(line.slice(0, 2000))),
  ).flatMap((match) => {
    const { file, line: at, column, length, message } = match?.groups ?? {};
    if (file === undefined || at === undefined || message === undefined) return [];
    return {
      file,
      line: Number(at),
      column: Number(column ?? 0),
      length: length ? Number(length) : undefined,
      message: message.trim(),
      contexts: [],
    };
  });
}
