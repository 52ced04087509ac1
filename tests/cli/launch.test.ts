import fs from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { farmMain, startProcess } from "../support/cli.ts";
import { folderWith, write } from "../support/files.ts";

test("the compile cache never stands for another bundle, and a damaged one is made again", async () => {
  const printing = (word) => ({ "bundle/farm.cjs": `console.log("${word}")` });
  const root = folderWith({ "main.mjs": fs.readFileSync(farmMain), ...printing("one") });
  const run = async () =>
    (await startProcess([process.execPath, "main.mjs", "runs"], { cwd: root }).ended).all;

  expect([await run(), await run()]).toEqual(["one\n", "one\n"]);
  write(root, printing("two"));
  expect(await run()).toBe("two\n");
  const [newest] = fs
    .readdirSync(join(root, "bundle"), { recursive: true })
    .filter((name) => name.includes(".cache"))
    .map((name) => join(root, "bundle", name))
    .filter((path) => fs.statSync(path).isFile())
    .sort((a, b) => fs.statSync(b).mtimeMs - fs.statSync(a).mtimeMs);
  const { size } = fs.statSync(newest);
  fs.truncateSync(newest, size - 100);
  expect(await run()).toBe("two\n");
  expect(fs.statSync(newest).size).toBeGreaterThan(size - 100);
});
