import { expect, test } from "vitest";
import * as z from "zod";
import { validate } from "../../../runtime/files/document.ts";
import { checked, checkedAnswer } from "../../../shared/api/checked.ts";
import { adminRequests, historyRequests } from "../../../shared/api/requests.ts";
import * as runs from "../../../shared/runs/schemas.ts";

function complaint(schema, value, check = checked) {
  try {
    check(schema, value);
  } catch (error) {
    return error.message;
  }
}

const word = z.string();

test.each([
  [word, undefined, "is missing."],
  [word, 3, "must be text."],
  [z.int(), 1.5, "must be a whole number."],
  [word.min(1), "", "must not be empty."],
  [word.max(4096), "x".repeat(4097), "must have at most 4,096 characters."],
  [z.array(word).length(1), [], "must have exactly 1 item."],
  [z.int().min(1), 0, "must be at least 1."],
  [z.number().positive(), 0, "must be above 0."],
  [z.number().max(0.5), 1, "must be at most 0.5."],
  [z.enum(["all", "active", "open"]), "any", "must be one of all, active, open."],
  [z.enum(["on", "off"]), undefined, "is missing, and must be on or off."],
  [z.url(), "here", "must be a web address, such as https://example.com."],
  [word.regex(/^a/), "b", "must be text that matches /^a/."],
  [word.regex(/^a/, "not a name"), "b", "is not a name."],
  [word.refine(() => false), "b", "has a value that is not allowed here."],
  [word.refine(() => false, "too late"), "b", "is wrong: too late."],
  [word.or(z.array(word)), 3, "must be text or a list."],
  [word.or(z.array(word).min(1)), [], "must not be empty."],
  [word.or(z.array(word)), [3], 'has a wrong "0": must be text.'],
  [z.strictObject({ limit: word }), { limt: "" }, 'has no field "limt"; did you mean "limit"?'],
  [z.strictObject({ a: word, b: word }), { other: "" }, 'has no field "other"; it takes a, b.'],
])("a wrong field is named, with what it must be: %#", (schema, x, words) => {
  expect(complaint(z.object({ x: schema }), { x })).toBe(`The request's field "x" ${words}`);
});

test.each([
  [{ size: 0 }, "farm.yaml: size: must be at least 1."],
  [{ mode: {} }, "farm.yaml: mode: this key must be on or off."],
  [{ mode: undefined }, "farm.yaml: mode: this key is missing, and must be on or off."],
])("a file with %j is refused in the same words", (keys, words) => {
  const schema = z.object({ size: z.int().min(1), mode: z.enum(["on", "off"]) });
  const value = { size: 1, mode: "on", ...keys };
  expect(() => validate({ value, locate: () => ({ file: "farm.yaml" }) }, schema)).toThrow(words);
});

test("a schema's own sentence stands alone", () => {
  const request = { action: "approve", choice: {}, reason: "  " };
  expect(complaint(historyRequests.decide, request)).toBe("Give a reason.");
});

test("a client does not blame its user for the farm's answer", () => {
  expect(complaint(z.object({}), 3, checkedAnswer)).toBe(
    "The farm's answer must be a map of keys.",
  );
});

test("no wrong value in any field of any request brings out the library's own words", () => {
  const schemas = { ...historyRequests, ...adminRequests, submission: runs.submission };
  const values = [undefined, null, "", "?", "x".repeat(5000), -1, 0.5, 1e300, true, [], [{}], {}];
  const complaints = Object.values(schemas).flatMap(({ shape }) =>
    Object.values(shape).flatMap((field) => values.flatMap((x) => complaint(field, x) ?? [])),
  );
  expect(complaints.length).toBeGreaterThan(500);
  const raw = /Invalid|Too (small|big)|Unrecognized|expected|received|[<>]=|undefined/;
  expect(complaints.filter((each) => raw.test(each))).toEqual([]);
});
