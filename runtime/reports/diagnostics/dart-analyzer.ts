// The Dart analyzer's two formats: JSON, and the older one with a line for each diagnostic.

import * as z from "zod";
import type { Diagnostic, LocatedMessage } from "../../../shared/outcomes/static-error.ts";

const point = z.object({ offset: z.number(), line: z.number(), column: z.number() });
const location = z.object({ file: z.string(), range: z.object({ start: point, end: point }) });
const report = z.object({
  version: z.literal(1),
  diagnostics: z.array(
    z.object({
      code: z.string(),
      type: z.string(),
      severity: z.string(),
      location,
      contextMessages: z.array(z.object({ message: z.string(), location })).default([]),
    }),
  ),
});

/** The warnings and hints that the language defines. Tests ignore all others. */
const languageWarnings =
  /^(HINT\.UNREACHABLE_SWITCH_CASE|STATIC_WARNING\.(DEAD_NULL_AWARE_EXPRESSION|INVALID_NULL_AWARE_OPERATOR|MISSING_ENUM_CONSTANT_IN_SWITCH|UNNECESSARY_NON_NULL_ASSERTION|UNNECESSARY_NULL_(ASSERT|CHECK)_PATTERN|UNREACHABLE_SWITCH_(CASE|DEFAULT)|INVALID_OVERRIDE_DIFFERENT_DEFAULT_VALUES_(NAMED|POSITIONAL)|TOP_LEVEL_INSTANCE_(GETTER|METHOD)))$/;

function isOfLanguage({ message }: Diagnostic): boolean {
  return !/^(LINT|HINT|TODO|STATIC_WARNING)\./.test(message) || languageWarnings.test(message);
}

function located({ file, range }: z.infer<typeof location>, message: string): LocatedMessage {
  const { line, column, offset } = range.start;
  return { file, line, column, length: range.end.offset - offset, message };
}

/** Returns undefined if the text has neither format. */
export function readAnalyzer(text: string): Diagnostic[] | undefined {
  // Only the first opening is tried, since what does not close that one closes no later one.
  const indented = text.slice(Math.max(0, text.search(/^\{$/m)));
  const json = /^\{\s*"version".*\}$/m.exec(text)?.[0] ?? /^\{$.*^\}$/msy.exec(indented)?.[0];
  return (json === undefined ? readMachine(text) : readJson(json))?.filter(isOfLanguage);
}

function readJson(json: string): Diagnostic[] | undefined {
  try {
    return report
      .parse(JSON.parse(json))
      .diagnostics.map(({ code, type, severity, location: at, contextMessages }) => ({
        ...located(at, `${type}.${code}`.toUpperCase()),
        isWarning: severity !== "ERROR",
        contexts: contextMessages.map((context) => located(context.location, context.message)),
      }));
  } catch {
    // The caller turns an unreadable report into an outcome.
    return undefined;
  }
}

function readMachine(text: string): Diagnostic[] | undefined {
  const diagnostics = (text.match(/^(ERROR|WARNING|INFO)\|.*/gm) ?? []).flatMap((row) => {
    const fields = [...`${row}|`.matchAll(/((?:\\.|[^|\\])*)\|/g)].map(([, field = ""]) =>
      field.replace(/\\(.)/g, "$1"),
    );
    const [severity, type, code, file = "", line, column, length] = fields;
    if (fields.length < 8) return [];
    return {
      file,
      line: Number(line),
      column: Number(column),
      length: Number(length),
      message: `${type}.${code}`.toUpperCase(),
      isWarning: severity !== "ERROR",
      contexts: [],
    };
  });
  return diagnostics.length > 0 ? diagnostics : undefined;
}
