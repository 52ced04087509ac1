// package:test's JSON events.

import * as z from "zod";
import type { Method, MethodReport } from "./report.ts";

const event = z.object({
  type: z.string(),
  time: z.number().default(0),
  test: z.object({ id: z.number(), name: z.string() }).optional(),
  testID: z.number().optional(),
  message: z.string().optional(),
  error: z.string().optional(),
  stackTrace: z.string().nullish(),
  result: z.string().optional(),
  skipped: z.boolean().optional(),
  hidden: z.boolean().optional(),
  success: z.boolean().nullish(),
});

function parse(line: string): z.infer<typeof event> | undefined {
  try {
    return event.parse(JSON.parse(line));
  } catch {
    // Tests write to stdout too.
    return undefined;
  }
}

export function readDartJson(text: string): MethodReport {
  const tests = new Map<number | undefined, Method & { hidden?: boolean }>();
  let complete = false;
  for (const { type, time, test, testID, ...rest } of (text.match(/^\{.*/gm) ?? []).flatMap(
    (line) => parse(line) ?? [],
  )) {
    if (type === "testStart" && test)
      tests.set(test.id, { name: test.name, state: "unfinished", timeMs: -time, log: "" });
    if (type === "done") complete = typeof rest.success === "boolean";
    const method = tests.get(testID);
    if (!method) continue;
    if (type === "print") method.log += `${rest.message}\n`;
    // An error may come after the test is done, and still fails it.
    if (type === "error")
      Object.assign(method, {
        state: "failed",
        hidden: false,
        log: `${method.log}${rest.error}\n${rest.stackTrace ?? ""}`,
      });
    if (type !== "testDone") continue;
    const failed = method.state === "failed" || rest.result !== "success";
    Object.assign(method, {
      state: failed ? "failed" : rest.skipped ? "skipped" : "passed",
      hidden: rest.hidden && !failed,
      timeMs: method.timeMs + time,
    });
  }
  const all = [...tests.values()].map((method) => ({
    ...method,
    timeMs: Math.max(0, method.timeMs),
  }));
  // When loading or a setUpAll fails, the methods behind it never appear. That is the file's failure.
  const isPseudo = ({ name }: Method): boolean =>
    /^loading |\((setUpAll|tearDownAll)\)$/.test(name);
  return {
    methods: all.filter((method) => !method.hidden && !isPseudo(method)),
    complete: complete && !all.some((method) => isPseudo(method) && method.state === "failed"),
  };
}
