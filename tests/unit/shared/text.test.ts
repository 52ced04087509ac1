import { execFileSync } from "node:child_process";
import fc from "fast-check";
import { expect, test } from "vitest";
import { commandLine } from "../../../shared/text/text.ts";

test("a command line is one line that a shell reads back exactly", () => {
  const words = fc.sample(
    fc.string({ unit: fc.constantFrom(..."a '\"\\$`*\n\t\x1b\x85ü!#;") }),
    300,
  );
  const line = commandLine(["printf", "%s\\0", ...words]);
  expect(line).not.toMatch(/\p{Cc}/u);
  expect(
    String(execFileSync("bash", ["-c", line]))
      .split("\0")
      .slice(0, -1),
  ).toEqual(words);
});
