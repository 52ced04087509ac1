// Words a schema's complaint for a person, in place of zod's "Too small: expected string to have…".

import type * as z from "zod";
import { count, number, suggesting } from "./text.ts";

type Issue = z.core.$ZodRawIssue;

const typeNames: Record<string, string> = {
  array: "a list",
  tuple: "a list",
  object: "a map of keys",
  record: "a map of keys",
  string: "text",
  number: "a number",
  int: "a whole number",
  boolean: "true or false",
  nonoptional: "given",
};

export function nameType(type: string): string {
  return typeNames[type] ?? type;
}

/**
 * The options for every `safeParse` whose complaint a person may see. A message that the schema
 * gives itself wins. Any other follows the name of the field, as in "must not be empty".
 */
export const inPlainWords = { reportInput: true, error: complaintOf } as const;

function complaintOf(issue: Issue): string {
  switch (issue.code) {
    case "invalid_type":
      return issue.input === undefined ? "is missing" : `must be ${nameType(issue.expected)}`;
    case "too_small":
      if (issue.origin in units && Number(issue.minimum) === 1 && !issue.exact)
        return "must not be empty";
      return beyondLimit(issue, issue.minimum, issue.inclusive === false ? "above" : "at least");
    case "too_big":
      return beyondLimit(issue, issue.maximum, issue.inclusive === false ? "below" : "at most");
    case "invalid_value":
      return `${issue.input === undefined ? "is missing, and " : ""}must be ${choices(issue.values)}`;
    case "not_multiple_of":
      return `must be a multiple of ${issue.divisor}`;
    case "invalid_format":
      return `must be ${formatOf(issue)}`;
    case "unrecognized_keys": {
      const [key = ""] = issue.keys;
      const { shape = {} } = (issue.inst?._zod.def ?? {}) as { shape?: object };
      const known = Object.keys(shape);
      const listed = known.length > 0 ? `; it takes ${known.join(", ")}` : "";
      return `has no field "${key}"${suggesting(key, known, listed)}`;
    }
    case "invalid_key":
      return `has a name that ${issue.issues[0]?.message ?? "is not allowed"}`;
    case "invalid_union":
      return noAlternative(issue);
    default:
      return "has a value that is not allowed here";
  }
}

const units: Record<string, string> = { string: "character", array: "item", set: "item" };

function beyondLimit(
  { origin, exact }: { origin: string; exact?: boolean },
  limit: number | bigint,
  side: string,
): string {
  const [unit, value] = [units[origin], Number(limit)];
  const bound = exact ? "exactly" : side;
  if (unit) return `must have ${bound} ${count(value, unit)}`;
  return `must be ${bound} ${Number.isInteger(value) ? number(value) : value}`;
}

function choices(values: readonly unknown[]): string {
  const words = values.map((value) => (value === "" ? "empty" : String(value)));
  return words.length > 2 ? `one of ${words.join(", ")}` : words.join(" or ");
}

const formats: Record<string, string> = {
  url: "a web address, such as https://example.com",
  email: "an e-mail address",
};

function formatOf({ format, pattern }: { format: string; pattern?: string }): string {
  return formats[format] ?? (pattern ? `text that matches ${pattern}` : `in the format ${format}`);
}

/** If the value has the type of one alternative, then that alternative says what is wrong. */
function noAlternative(issue: Extract<Issue, { code: "invalid_union" }>): string {
  const firsts = issue.errors.flatMap(([first]) => first ?? []);
  const wanted = firsts.map((each) => {
    if (each.path.length > 0) return undefined;
    if (each.code === "invalid_type") return nameType(each.expected);
    return each.code === "invalid_value" ? choices(each.values) : undefined;
  });
  const nearest = firsts[wanted.indexOf(undefined)];
  if (nearest?.path.length) return `has a wrong "${nearest.path.join(".")}": ${nearest.message}`;
  if (nearest) return nearest.message;
  if (issue.input === undefined) return "is missing";
  const { options } = issue as { options?: unknown[] };
  if (wanted.length > 0) return `must be ${[...new Set(wanted)].join(" or ")}`;
  return options ? `must be ${choices(options)}` : "has a value that is not allowed here";
}

/** One sentence on the first fault. `whole` names what was checked, such as "The request". */
export function describeIssues(issues: readonly z.core.$ZodIssue[], whole: string): string {
  // A misspelt field also shows as a missing one, and the spelling is the cause.
  const { path = [], message = "is not allowed" } =
    issues.find(({ code }) => code === "unrecognized_keys") ?? issues[0] ?? {};
  if (/^[A-Z].*[.?]$/s.test(message)) return message;
  const subject = path.length === 0 ? whole : `${whole}'s field "${path.map(String).join(".")}"`;
  const link = /^(must|is|has) /.test(message) ? "" : /^not /.test(message) ? "is " : "is wrong: ";
  return `${subject} ${link}${message}${message.endsWith("?") ? "" : "."}`;
}
