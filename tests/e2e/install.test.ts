import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { packageRoot } from "../../shared/host/package-root.ts";
import { startProcess } from "../support/cli.ts";
import { folderWith, read, tempFolder } from "../support/files.ts";
import { repository } from "../support/git.ts";
import { lacks } from "../support/parts.ts";

/** The tree as it would be committed, away from the checkout that the other tests run from. */
function copyOfSource() {
  const root = tempFolder();
  const files = String(
    execFileSync("git", ["ls-files", "-z", "--cached", "--others", "--exclude-standard"], {
      cwd: packageRoot,
    }),
  ).split("\0");
  for (const path of files.filter((file) => file && fs.existsSync(join(packageRoot, file))))
    fs.cpSync(join(packageRoot, path), join(root, path));
  return root;
}

async function pack() {
  const root = copyOfSource();
  fs.symlinkSync(join(packageRoot, "node_modules"), join(root, "node_modules"));
  await startProcess(["npm", "pack"], { cwd: root }).ended;
  return join(
    root,
    fs.readdirSync(root).find((name) => name.endsWith(".tgz")),
  );
}

let packed;
beforeAll(async () => {
  packed = await pack();
});

/** Offers the checkout's SQLite in place of the ready binary that most machines download. */
function readySqlite() {
  const [folder, sqlite] = [tempFolder(), join(packageRoot, "node_modules/better-sqlite3")];
  const archive = join(folder, `${JSON.parse(read(sqlite, "package.json")).version}.tar.gz`);
  execFileSync("tar", ["-C", sqlite, "-czf", archive, "build/Release/better_sqlite3.node"]);
  return {
    npm_config_download: "{version}.tar.gz",
    npm_config_better_sqlite3_local_prebuilds: folder,
  };
}

const sources = {
  "npm pack's tarball": () => [packed, { npm_config_build_from_source: "true" }],
  "a git URL": () => [`git+file://${repository(copyOfSource()).root}`, readySqlite()],
};

test("where npm runs no script, the tarball still has its launcher, and doctor says how to get SQLite", async () => {
  const home = folderWith({ "package.json": "{}" });
  const flags = ["--no-audit", "--prefer-offline", "--ignore-scripts"];
  await startProcess(["npm", "install", ...flags, packed], {
    cwd: home,
    env: { NODE_EXTRA_CA_CERTS: process.env.NODE_EXTRA_CA_CERTS },
  }).ended;
  const { code, stdout } = await startProcess([join(home, "node_modules/.bin/farm"), "doctor"], {
    cwd: home,
  }).ended;
  expect(stdout).toMatch(/SQLite +error .*--allow-scripts=better-sqlite3/);
  expect(stdout).toContain("the C launcher works");
  expect(code).toBe(3);
});

describe.skipIf(lacks("redis"))("installed outside the checkout", () => {
  test.each(Object.keys(sources))(
    "from %s, it submits, serves and has its launcher",
    { timeout: 1_800_000 },
    async (source) => {
      const home = folderWith({ "package.json": "{}" });
      const [what, sqlite] = sources[source]();
      const installed = await startProcess(
        ["npm", "install", "--no-audit", "--prefer-offline", what],
        // Where SQLite is compiled, optimising it would take minutes.
        {
          cwd: home,
          env: {
            CFLAGS: "-O0",
            CXXFLAGS: "-O0",
            ...sqlite,
            NODE_EXTRA_CA_CERTS: process.env.NODE_EXTRA_CA_CERTS,
          },
        },
      ).ended;
      expect(installed.code, installed.all).toBe(0);
      const project = folderWith({ "test/first.sh": "true" });
      const farm = (args, env = {}) =>
        startProcess([join(home, "node_modules/.bin/farm"), ...args], { cwd: project, env });

      const [, next] = /Next: farm (.*)/.exec((await farm(["init"]).ended).stdout);
      expect((await farm(["doctor"]).ended).stdout).toContain("the C launcher works");
      expect((await farm(next.split(" ")).ended).all).toContain("is green");
      const [, address, web] = await farm([
        "up",
        "--data",
        `${home}/data`,
        "--listen",
        "127.0.0.1:0",
        "--http",
        "127.0.0.1:0",
      ]).printed(/up at (\S+) and (\S+),/);
      expect(
        (
          await farm(next.split(" "), {
            FARM_ADDRESS: address,
            FARM_TOKEN: read(home, "data/admin.token"),
          }).ended
        ).all,
      ).toContain("is green");
      for (const path of ["/", "/assets/main.js", "/assets/main.css"])
        expect((await fetch(web + path)).status).toBe(200);
    },
  );
});
