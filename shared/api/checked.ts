import type * as z from "zod";
import { UsageError } from "../errors/errors.ts";
import { describeIssues, inPlainWords } from "../text/validation.ts";

/** Checks a message from another machine once, as it enters. `whole` names it in the error. */
export function checked<T>(schema: z.ZodType<T>, message: unknown, whole = "The request"): T {
  const parsed = schema.safeParse(message, inPlainWords);
  if (parsed.success) return parsed.data;
  throw new UsageError(describeIssues(parsed.error.issues, whole));
}

/** For a client, whose user did not make the message. */
export function checkedAnswer<T>(schema: z.ZodType<T>, message: unknown): T {
  return checked(schema, message, "The farm's answer");
}
