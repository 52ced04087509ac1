// The commands that the farm offers for pasting.

import { execFileSync } from "node:child_process";
import { expect, test } from "vitest";
import { commandLine } from "../../../shared/text/text.ts";
import {
  farmCommand,
  flagsToReach,
  reproCommand,
  withFarmFlags,
} from "../../../shared/views/commands.ts";

test("a shell reads every word back as it was", () => {
  const words = [
    "",
    "a b",
    "it's",
    "{out}/x",
    "{a,b}",
    "{1..3}",
    "~",
    "=a",
    "[::1]:1",
    "a\n\\'",
    "\u202e",
  ];
  const printed = execFileSync("bash", ["-c", commandLine(["printf", "%s\\0", ...words])]);
  expect(String(printed).split("\0")).toEqual([...words, ""]);
  expect(commandLine(["a=b", "c=d"])).toBe("'a=b' c=d");
});

test.each([
  [[7, "t/a"], "farm log 7 t/a --farm '[::1]:7411'"],
  [[7, "-t/a"], "farm log --farm '[::1]:7411' -- 7 -t/a"],
])("%j are operands", (operands, command) => {
  expect(farmCommand("log", operands, ["--farm", "[::1]:7411"])).toBe(command);
});

test("a test that never ran has no command", () => {
  const result = { name: "t/a", configuration: "c", actual: "Skipped" };
  expect(reproCommand(1, result, [])).toBeUndefined();
  expect(reproCommand(1, { ...result, worker: "w" }, [])).toBe("farm repro 1 t/a -n c");
});

test.each([
  [undefined, []],
  [":7411", ["--farm", "farm.example.com:7411"]],
  ["grpc.example.com:443", ["--farm", "grpc.example.com:443"]],
])("a farm at %s is reached with %j", (address, flags) => {
  expect(flagsToReach(address, "https://farm.example.com:8443/runs/1")).toEqual(flags);
});

test.each([
  ["`farm runs` lists them.", "`farm runs --farm h:1` lists them."],
  ["use `farm approve 7 -m WHY`", "use `farm approve 7 -m WHY --farm h:1`"],
  ["`farm configs` lists them.", "`farm configs` lists them."],
  ["`farm runs --farm o:2`", "`farm runs --farm o:2`"],
])("%s gets the farm's flag where it takes one", (sentence, advice) => {
  expect(withFarmFlags(sentence, ["--farm", "h:1"])).toBe(advice);
});
