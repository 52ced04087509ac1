// A checkout in which nothing has run must not gain an empty farm, or pass one off as the real one.

import fs from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { Store } from "../../orchestrator/store/store.ts";
import { expectRefusal, farm } from "../support/cli.ts";
import { folderWith, read, shellConfig, tempFolder } from "../support/files.ts";
import { recordedTeam, team } from "../support/team.ts";

const told = /embedded farm has no runs or history/;
const needHistory = {
  runs: 0,
  results: 0,
  changes: 0,
  flakes: 0,
  bisect: 2,
  "history t/a": 2,
  "watch last": 2,
  "cancel 1": 2,
  "rerun 1": 2,
  "log 1 t/a": 2,
  "repro 1 t/a": 2,
  "artifacts 1": 2,
  "why 1 t/a": 2,
  "diff 1 2": 2,
  "approve last -m x": 2,
  "revoke last -m x": 2,
  "pin abcd t/a -m x": 2,
  "flakes --mark t/a --outcome Timeout -m x": 2,
  "import --from a --to b": 2,
  export: 2,
  "backup copy": 2,
};
const needNone = [
  "configs",
  "lint",
  "sdk list",
  `explain t/a -n ${shellConfig}`,
  `submit --list -n ${shellConfig}`,
];

test("no command that only reads makes a folder, and each says that there is no history", async () => {
  const { root } = team();
  const home = tempFolder();
  const env = { XDG_STATE_HOME: home, TMPDIR: home };
  const before = fs.readdirSync(root);
  for (const line of [...Object.keys(needHistory), ...needNone]) {
    const { code, stderr, all } = await farm(root, line.split(" "), env);
    expect(
      { code, isTold: told.test(stderr), files: fs.readdirSync(root), left: fs.readdirSync(home) },
      `${line}: ${all}`,
    ).toEqual({
      code: needHistory[line] ?? 0,
      isTold: line in needHistory,
      files: before,
      left: [],
    });
  }
  expect(JSON.parse((await farm(root, ["runs", "--json"])).stdout)).toEqual([]);
});

test("an empty farm that an earlier version left is neither backed up nor exported", async () => {
  const repo = team();
  fs.mkdirSync(join(repo.root, ".farm"));
  new Store(join(repo.root, ".farm"), false).close();
  const state = folderWith({ "farm/up/farm.db": "" });
  const backup = await farm(repo.root, ["backup", "copy"], { XDG_STATE_HOME: state });
  expectRefusal(backup, 2, new RegExp(`--data, such as ${state}/farm/up\\.`));
  const earlier = folderWith({ "results.json": "kept" });
  expectRefusal(await repo.farm("export", "--output-directory", earlier), 2, told);
  expect(read(earlier, "results.json")).toBe("kept");
  expect((await repo.farm("results")).stderr).toMatch(told);
});

test("a backup names its source, and an import starts a history", async () => {
  const repo = await recordedTeam();
  const copy = join(tempFolder(), "copy");
  const backup = await farm(repo.root, ["backup", copy], { FARM_ADDRESS: "127.0.0.1:1" });
  expect(backup.stdout).toContain(`from ${join(repo.root, ".farm")}.`);
  expect(backup.stderr).toContain("not the one at FARM_ADDRESS");

  const file = join(folderWith({ "r.json": (await repo.farm("export")).stdout }), "r.json");
  const fresh = team();
  expect((await fresh.farm("import", file, "--dry-run")).code).toBe(0);
  expect(fs.existsSync(join(fresh.root, ".farm"))).toBe(false);
  await fresh.farm("import", file);
  const results = await fresh.farm("results");
  expect([results.stdout, results.stderr]).toEqual([expect.stringContaining("t/a"), ""]);
});
