// --test-list: exact names one a line, or JSON lines with `name`, `repeat` and `timeout`.

import * as z from "zod";
import { maxRepeat } from "../../../shared/cases/test-case.ts";
import { maxTimeoutSeconds } from "../../../shared/cases/timeout.ts";
import { errorAt } from "../../../shared/errors/errors.ts";
import type { ListedTest } from "../../../shared/runs/run.ts";
import { type Document, validate } from "../../files/document.ts";
import { jsonLines } from "../../files/json-lines.ts";

const repeatRule = `must be from 1 to ${maxRepeat}`;
const timeoutRule = `must be a number of seconds up to ${maxTimeoutSeconds}, or -1`;

const isTimeout = (value: number) => value === -1 || (value > 0 && value <= maxTimeoutSeconds);

const jsonLine = z.object({
  name: z.string(),
  repeat: z.int().min(1, repeatRule).max(maxRepeat, repeatRule).nullish(),
  timeout: z.number().refine(isTimeout, timeoutRule).nullish(),
});

export function parseTestList(text: string, file: string): ListedTest[] {
  const entries = text.replace(/^[^\S\n]*(#|\/\/).*/gm, "");
  const first = entries.trimStart().charAt(0);
  if (first === "[")
    throw errorAt({ file }, "a JSON test list has one object on each line, not an array.");
  if (first === "{") return [...jsonLines(entries, file)].map(toListed);
  return entries.split("\n").flatMap((line) => (line.trim() === "" ? [] : { name: line.trim() }));
}

function toListed(line: Document): ListedTest {
  const { name, repeat, timeout } = validate(line, jsonLine);
  return {
    name,
    repeat: repeat ?? 5,
    timeoutSeconds: timeout && timeout > 0 ? timeout : undefined,
  };
}
