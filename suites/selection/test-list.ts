// --test-list: exact names one a line, or JSON lines with `name`, `repeat` and `timeout`.

import * as z from "zod";
import { errorAt } from "../../core/errors.ts";
import type { ListedTest } from "../../core/run.ts";
import { maxRepeat } from "../../core/test-case.ts";
import { maxTimeoutSeconds } from "../../core/timeout.ts";
import { validate } from "../files/document.ts";

const repeatRule = `must be from 1 to ${maxRepeat}`;
const timeoutRule = `must be a number of seconds up to ${maxTimeoutSeconds}, or -1`;

const jsonLine = z.object({
  name: z.string(),
  repeat: z.int().min(1, repeatRule).max(maxRepeat, repeatRule).nullish(),
  timeout: z
    .number()
    .refine(
      (seconds) => seconds === -1 || (seconds > 0 && seconds <= maxTimeoutSeconds),
      timeoutRule,
    )
    .nullish(),
});

export function parseTestList(text: string, file: string): ListedTest[] {
  const comments = /^\s*(#|\/\/).*/gm;
  const first = text.replace(comments, "").trimStart().charAt(0);
  if (first === "[")
    throw errorAt({ file }, "a JSON test list has one object on each line, not an array.");
  const isJson = first === "{";
  return text.split("\n").flatMap((written, index) => {
    const entry = written.replace(comments, "").trim();
    if (entry === "") return [];
    return isJson ? parseJsonLine(entry, file, index + 1) : { name: entry };
  });
}

function parseJsonLine(entry: string, file: string, line: number): ListedTest {
  let value: unknown;
  try {
    value = JSON.parse(entry);
  } catch {
    throw errorAt(
      { file, line },
      "not valid JSON; the list starts with JSON, so each line must be.",
    );
  }
  const { name, repeat, timeout } = validate(
    { value, locate: () => ({ file, line }) },
    jsonLine,
    [],
  );
  return {
    name,
    repeat: repeat ?? 5,
    timeoutSeconds: timeout && timeout > 0 ? timeout : undefined,
  };
}
