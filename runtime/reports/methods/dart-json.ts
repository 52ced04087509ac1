// The methods of a report in package:test's JSON events.

import * as z from "zod";
import { type Method, type MethodReport, tooMany, wholeMs } from "./report.ts";

const time = z.number().default(0);
const testID = z.number();
const event = z.discriminatedUnion("type", [
  z.object({
    type: z.literal("testStart"),
    time,
    test: z.object({ id: testID, name: z.string(), groupIDs: z.array(z.number()).default([]) }),
  }),
  z.object({ type: z.literal("print"), testID, message: z.string() }),
  z.object({
    type: z.literal("error"),
    testID,
    error: z.string().default(""),
    stackTrace: z.string().nullish(),
  }),
  z.object({
    type: z.literal("testDone"),
    time,
    testID,
    result: z.string(),
    skipped: z.boolean().optional(),
    hidden: z.boolean().optional(),
  }),
  z.object({ type: z.literal("done"), success: z.boolean().nullable() }),
  // runtime/dart/programs/package_runner.dart adds this one after a file in which no test ran.
  z.object({ type: z.literal("noTests"), filtered: z.boolean() }),
]);
type Event = z.infer<typeof event>;

/** No object inside an event opens with one of these keys, and in a string the quotes are escaped. */
const eventStart = /\{"(?:type|time|test|testID|success)":/g;

interface Test extends Method {
  startedAt: number;
  /** The test stands for loading the file, or for a setUpAll or tearDownAll. */
  isScaffold: boolean;
  hidden?: boolean;
  hasErred?: boolean;
}

export function readDartJson(text: string, most: number): MethodReport {
  const tests = new Map<number, Test>();
  let success: boolean | null = null;
  let noTests: { filtered: boolean } | undefined;
  for (const line of text.split("\n")) {
    const found = eventIn(line);
    if (!found) continue;
    noTests = found.type === "noTests" ? found : undefined;
    if (found.type === "noTests") continue;
    // Only the last event can be the end.
    success = found.type === "done" ? found.success : null;
    if (found.type === "testStart") {
      if (!tests.has(found.test.id)) tests.set(found.test.id, started(found));
      if (tests.size > most) return tooMany();
    } else if (found.type !== "done") {
      const test = tests.get(found.testID);
      if (test) apply(test, found);
    }
  }
  const all = [...tests.values()];
  const methods = all.filter(({ hidden, isScaffold }) => !hidden && !isScaffold);
  return {
    methods,
    fault: faultOf(all, success),
    // A file with @Skip on its library reports only a skipped "(suite)".
    skipped: methods.length > 0 ? methods.every(isSkippedSuite) : noTests?.filtered === true,
    mayBeEmpty: noTests !== undefined,
  };
}

/** Tests write to stdout too, and may leave a line unfinished for the next event to end. */
function eventIn(line: string): Event | undefined {
  if (!line.trimEnd().endsWith("}")) return undefined;
  let last = 0;
  for (const { index } of line.matchAll(eventStart)) last = index;
  for (const start of new Set([0, last])) {
    try {
      return event.safeParse(JSON.parse(line.slice(start))).data;
    } catch {
      // The line is not JSON from here.
    }
  }
  return undefined;
}

function started({ test: { name, groupIDs }, time }: Event & { type: "testStart" }): Test {
  // An author's test is always in a group, if only the file's own.
  const isLoad = groupIDs.length === 0 && /^(loading|compiling) /.test(name);
  const isScaffold = isLoad || /\((setUpAll|tearDownAll)\)$/.test(name);
  return { name, state: "unfinished", timeMs: 0, log: "", startedAt: time, isScaffold };
}

function apply(test: Test, found: Event): void {
  const isDone = test.state !== "unfinished";
  if (found.type === "print") test.log += `${found.message}\n`;
  if (found.type === "error") {
    test.log += `${found.error}\n${found.stackTrace ?? ""}`;
    test.hasErred = true;
    // An error after the test's end still fails it. A retry may undo an earlier error.
    if (isDone) Object.assign(test, { state: "failed", hidden: false, note: undefined });
  }
  if (found.type !== "testDone" || test.state === "failed") return;
  const failed = found.result !== "success";
  test.state = failed ? "failed" : found.skipped ? "skipped" : "passed";
  test.hidden = found.hidden && !failed;
  test.timeMs = wholeMs(found.time - test.startedAt);
  if (test.state === "passed" && test.hasErred) test.note = "It passed on a retry.";
}

function faultOf(tests: Test[], success: boolean | null): string | undefined {
  const failed = tests.filter(({ state }) => state === "failed");
  // The methods behind a failed load or setUpAll never appear.
  const scaffold = failed.find(({ isScaffold }) => isScaffold);
  if (scaffold) return `"${scaffold.name.slice(0, 200)}" failed`;
  if (success === null) return "it stops before its last event";
  if (tests.some(({ state }) => state === "unfinished")) return "a test never finished";
  return !success && failed.length === 0 ? "it ends in failure, and no test failed" : undefined;
}

function isSkippedSuite({ name, state }: Method): boolean {
  return name === "(suite)" && state === "skipped";
}
