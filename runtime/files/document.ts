// Checks a parsed YAML or JSON file against a schema, and reports the first fault where it stands.

import type * as z from "zod";
import { errorAt, OverLimit, type Position, UsageError } from "../../shared/errors/errors.ts";
import { suggesting } from "../../shared/text/text.ts";
import { inPlainWords, nameType } from "../../shared/text/validation.ts";

export type KeyPath = readonly PropertyKey[];

export interface Document {
  value: unknown;
  /** Where the value stands in its file, if it is only a part of that. */
  above?: KeyPath;
  /** Finds where a key is written or, if it is missing, the nearest key above it. */
  locate(path: KeyPath): Position;
}

export const maxDocumentBytes = 4 * 2 ** 20;
export const maxNesting = 64;

export function errorAtKey(document: Document, path: KeyPath, message: string): UsageError {
  const key = [...(document.above ?? []), ...path].map((part) =>
    typeof part === "number" ? `[${part}]` : `.${String(part)}`,
  );
  const prefix = key.length === 0 ? "" : `${key.join("").slice(1)}: `;
  return errorAt(document.locate(path), prefix + message);
}

/** Takes the value at a path, to be checked by itself. Errors still give the whole key. */
export function partOf(document: Document, path: KeyPath): Document {
  const value = path.reduce<unknown>(
    (outer, key) => (outer as Record<PropertyKey, unknown> | undefined)?.[key],
    document.value,
  );
  return { value, above: path, locate: (inner) => document.locate([...path, ...inner]) };
}

/** Options for a map's schema. `ending` finishes the sentence about an unknown key, and starts with "; ". */
export function advising(ending: (key: string) => string): { error: z.core.$ZodErrorMap } {
  return {
    error: (issue) =>
      issue.code === "unrecognized_keys" ? ending(issue.keys[0] ?? "") : undefined,
  };
}

/** `knownKeys` feeds the suggestion for a misspelt key. */
export function validate<T>(document: Document, schema: z.ZodType<T>, knownKeys?: string[]): T {
  const parsed = schema.safeParse(document.value, inPlainWords);
  if (parsed.success) return parsed.data;
  // A misspelt key also shows as a missing one, and the spelling is the cause.
  const { issues } = parsed.error;
  const issue = issues.find(({ code }) => code === "unrecognized_keys") ?? issues[0];
  if (!issue) throw parsed.error;
  switch (issue.code) {
    case "unrecognized_keys": {
      const key = issue.keys[0] ?? "";
      const hasAdvice = issue.message.startsWith("; ");
      const ending = hasAdvice ? issue.message : suggesting(key, knownKeys ?? []);
      throw errorAtKey(document, [...issue.path, key], `unknown key${ending}`);
    }
    case "invalid_type": {
      const wanted = nameType(issue.expected);
      const fault = issue.input === undefined ? "this key is missing, and must be" : "expected";
      throw errorAtKey(document, issue.path, `${fault} ${wanted}.`);
    }
    case "invalid_value": {
      const values = issue.values.map(String);
      // Only a word can be quoted, or be a slip of the pen.
      if (issue.input === undefined || typeof issue.input === "object")
        throw errorAtKey(document, issue.path, `this key ${issue.message}.`);
      const ending = suggesting(String(issue.input), values, `; use one of ${values.join(", ")}.`);
      throw errorAtKey(document, issue.path, `unknown value "${String(issue.input)}"${ending}`);
    }
    case "invalid_key":
      throw errorAtKey(document, issue.path, `${issue.issues[0]?.message ?? issue.message}.`);
    default:
      throw errorAtKey(document, issue.path, `${issue.message}.`);
  }
}

/** Gives a position to the errors of code that knows only a name. */
export function atKey<T>(document: Document, path: KeyPath, work: () => T): T {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof UsageError) || error instanceof OverLimit) throw error;
    throw errorAtKey(document, path, error.message);
  }
}
