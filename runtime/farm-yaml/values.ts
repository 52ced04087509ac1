// The kinds of value in farm.yaml.

import * as z from "zod";
import { maxTimeoutSeconds } from "../../shared/cases/timeout.ts";
import { messageOf } from "../../shared/errors/errors.ts";
import { resolveWithin } from "../../shared/files/paths.ts";

/** One item may stand without its brackets. */
export function listOf<T extends z.ZodType>(item: T): z.ZodType<z.output<T>[]> {
  return z
    .any()
    .transform((value) => (["string", "number"].includes(typeof value) ? [value] : value))
    .pipe(z.array(item))
    .meta({ type: ["string", "number", "array"] });
}

export function commandOf(word: z.ZodType<string>): z.ZodType<string[]> {
  return z.array(word).min(1, "needs at least the program to run");
}

/** YAML reads `3` and `true` as values, but in a command they are words. */
export const word: z.ZodType<string> = z
  .any()
  .refine(
    (value) => typeof value !== "object" || value === null,
    'expected text; a {placeholder} needs quotes, as in "{test}"',
  )
  .transform((value) =>
    typeof value === "number" || typeof value === "boolean" ? String(value) : value,
  )
  .pipe(z.string().refine((text) => !text.includes("\0"), "an argument cannot hold a NUL"))
  .meta({ type: ["string", "number", "boolean"] });

export function template(...allowed: string[]): z.ZodType<string> {
  return word
    .superRefine((text, context) => {
      for (const [written, name] of text.matchAll(/(?<!\$)\{([a-z]+)\}/g)) {
        if (allowed.includes(name ?? "")) continue;
        const known = allowed.map((each) => `{${each}}`).join(", ");
        context.addIssue({ code: "custom", message: `${written} is unknown here; use ${known}` });
      }
    })
    .meta({ type: ["string", "number", "boolean"] });
}

export const path = z.string().transform((written, context) => {
  const resolved = resolveWithin("", written.replaceAll("\\", "/"));
  if (resolved !== undefined) return resolved;
  context.addIssue({ code: "custom", message: "must be a relative path inside the project" });
  return z.NEVER;
});

const timeoutRule = `must be a number of seconds above 0 and at most ${maxTimeoutSeconds}`;
export const seconds = z
  .any()
  .transform((value) =>
    typeof value === "string" && /^\d+(\.\d+)?$/.test(value) ? Number(value) : value,
  )
  .pipe(z.number().positive(timeoutRule).max(maxTimeoutSeconds, timeoutRule))
  .meta({ type: "number", description: "Seconds." });
export const glob = z.string().min(1, "a glob cannot be empty");

export const name = z
  .string()
  .regex(/^[^\s/:.*()|-][^/:*()|]*$/, "a name cannot hold / : * ( ) or |, nor start with . or -");

export const variableName = z
  .string()
  .regex(/^[^=\0]+$/, "a variable's name cannot be empty or hold =");

export const errorTag = z
  .string()
  .regex(/^(?!context$|error$)[\w+.-]+$/, "a tag has letters, digits and _ + . -")
  .describe("The tag in expectations: // [TAG] message.");

export const pattern = z.string().superRefine((source, context) => {
  try {
    new RegExp(source);
  } catch (error) {
    const cause = messageOf(error).split(": ").at(-1)?.toLowerCase();
    context.addIssue({ code: "custom", message: `not a regular expression: ${cause}` });
  }
});

/** Counts the groups of a valid pattern. */
export function groupsIn(source: string): number {
  return (new RegExp(`|${source}`).exec("")?.length ?? 1) - 1;
}

/** A map that has a short form: whatever is no map is the value of `key`. */
export function shortFor<T extends z.ZodType>(key: string, whole: T): z.ZodType<z.output<T>> {
  const isMap = (value: unknown): boolean => typeof value === "object" && !Array.isArray(value);
  return z
    .any()
    .transform((value) => (isMap(value) ? value : { [key]: value === "" ? [] : value }))
    .pipe(whole)
    .meta({ type: ["string", "number", "array", "object"] });
}
