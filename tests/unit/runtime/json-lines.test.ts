import { expect, test } from "vitest";
import { jsonLines } from "../../../runtime/files/json-lines.ts";

const values = [{ a: { b: [1] } }, { a: 2 }];
const forms = {
  lines: values.map((value) => ` ${JSON.stringify(value)}\n`).join("\n"),
  indented: values.map((value) => JSON.stringify(value, null, 2)).join("\n"),
  list: JSON.stringify(values),
  "indented list": JSON.stringify(values, null, 2),
};

test.each(Object.keys(forms))("reads objects written as %s", (form) => {
  expect([...jsonLines(forms[form], "f")].map(({ value }) => value)).toEqual(values);
});

test("names the line where a broken object starts", () => {
  expect(() => [...jsonLines('{}\n{\n  "a": 1', "f")]).toThrow("f:2: not valid JSON");
});
