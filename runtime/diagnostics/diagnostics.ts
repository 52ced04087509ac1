// Reads what compilers and analyzers report.

import type { Diagnosed, Diagnostic } from "../../core/static-error.ts";
import { mapBounded, timeBound } from "../../core/time-bound.ts";
import type { DiagnosticFormat } from "../../core/toolchain.ts";
import { readAnalyzer } from "./analyzer.ts";

/** The front end inside the VM may stop after this many messages, contexts included. More show that it did not. */
const bareVmLimit = 10;

/** `log` is a transcript, or any text with the tool's output in it. */
export function readDiagnostics(format: DiagnosticFormat, log: string): Diagnosed {
  const text = log.replaceAll("\r\n", "\n");
  const wasTrimmed = /^\[\u2026 \d+ bytes left out \u2026\]$/m.test(text);
  if (format.kind === "analyzer") return { diagnostics: readAnalyzer(text) ?? [], cut: wasTrimmed };
  if (format.kind === "pattern")
    return { diagnostics: readPattern(format.pattern, text), cut: wasTrimmed };
  const { diagnostics, messages } = readFrontEnd(text);
  return {
    diagnostics: diagnostics.filter(({ isWarning }) => !(isWarning && format.errorsOnly)),
    cut: wasTrimmed || (format.kind === "bare_vm" && messages === bareVmLimit),
  };
}

/** fasta, DDC and dart2wasm put a message after its position, and dart2js on the next line. */
const frontEndMessage =
  /^(?:(\S.*?):(\d+):(\d+):[ \n]|\S.*?: )?(Error|Warning|Context|Info): (.*)$/gm;

function readFrontEnd(text: string): { diagnostics: Diagnostic[]; messages: number } {
  const diagnostics: Diagnostic[] = [];
  let messages = 0;
  let previous: Diagnostic | undefined;
  for (const [, uri, line, column, kind, message = ""] of text.matchAll(frontEndMessage)) {
    messages++;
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
  return { diagnostics, messages };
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
