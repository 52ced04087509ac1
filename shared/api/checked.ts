import type * as z from "zod";
import { UsageError } from "../errors/errors.ts";

/** Checks a message from another machine once, as it enters. */
export function checked<T>(schema: z.ZodType<T>, message: unknown): T {
  const parsed = schema.safeParse(message);
  if (parsed.success) return parsed.data;
  const [issue] = parsed.error.issues;
  throw new UsageError(
    `The request is malformed at ${issue?.path.join(".") || "its top"}: ${issue?.message}.`,
  );
}
