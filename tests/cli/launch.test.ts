import fs from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { farmMain, startProcess } from "../support/cli.ts";
import { folderWith, write } from "../support/files.ts";

test("the code cache never stands for another bundle, and a damaged one is made again", async () => {
  const printing = (word) => ({ "bundle/farm.cjs": `(function () { console.log("${word}") })` });
  const root = folderWith({ "main.mjs": fs.readFileSync(farmMain), ...printing("one") });
  const run = async () =>
    (await startProcess([process.execPath, "main.mjs", "runs"], { cwd: root }).ended).all;
  const cache = join(root, "bundle/farm.cjs.runs.cache");

  expect([await run(), await run()]).toEqual(["one\n", "one\n"]);
  write(root, printing("two"));
  expect(await run()).toBe("two\n");
  const { size } = fs.statSync(cache);
  fs.truncateSync(cache, size - 100);
  expect(await run()).toBe("two\n");
  expect(fs.statSync(cache).size).toBeGreaterThan(size - 100);
});
