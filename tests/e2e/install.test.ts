import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { basename, join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { onLoopback } from "../../scripts/lib/farm.ts";
import { packageRoot } from "../../shared/host/package-root.ts";
import { startProcess } from "../support/cli.ts";
import { folderWith, read, tempFolder, write } from "../support/files.ts";
import { repository } from "../support/git.ts";
import { lacks } from "../support/parts.ts";

const onlyForChecks = [
  ...["@biomejs/biome", "@bufbuild/buf", "axe-core", "dependency-cruiser"],
  ...["pyright", "ts-proto", "typescript", "vitest"],
];

let lock;
let packed;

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

/** The copy gets the checkout's build, since the install from git shows that npm builds one. */
async function pack() {
  const root = copyOfSource();
  fs.symlinkSync(join(packageRoot, "node_modules"), join(root, "node_modules"));
  // Other tests make and rename files in dist meanwhile, so no folder is copied unless it is shipped.
  const shipped = JSON.parse(read(root, "package.json")).files.filter((path) =>
    /^dist\//.test(path),
  );
  execFileSync("sh", ["-c", `cp -R --parents dist/.built ${shipped.join(" ")} "$0"`, root], {
    cwd: packageRoot,
  });
  await npm(root, "pack");
  return join(
    root,
    fs.readdirSync(root).find((name) => name.endsWith(".tgz")),
  );
}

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

async function npm(cwd, ...args) {
  const env = { ...readySqlite(), NODE_EXTRA_CA_CERTS: process.env.NODE_EXTRA_CA_CERTS };
  const flags = ["--no-audit", "--no-fund", "--prefer-offline"];
  const { code, all } = await startProcess(["npm", ...args, ...flags], { cwd, env }).ended;
  expect(code, all).toBe(0);
}

/** The checkout's versions with their addresses, for lack of which npm would read each package's list of versions. */
function lockFile() {
  const registry = String(execFileSync("npm", ["config", "get", "registry"])).trim();
  const lock = JSON.parse(read(packageRoot, "package-lock.json"));
  for (const [path, entry] of Object.entries(lock.packages).filter(([path]) => path)) {
    const name = entry.name ?? path.split("node_modules/").at(-1);
    entry.resolved ??= `${registry.replace(/\/$/, "")}/${name}/-/${basename(name)}-${entry.version}.tgz`;
  }
  return lock;
}

/** A user's project, which has no dependency yet. The native parts that the farm does without are not compiled. */
function newHome() {
  const { allowScripts } = JSON.parse(read(packageRoot, "package.json"));
  return folderWith({
    "package.json": JSON.stringify({ allowScripts: { ...allowScripts, farm: true } }),
    "package-lock.json": JSON.stringify({
      lockfileVersion: 3,
      packages: { ...lock.packages, "": {} },
    }),
  });
}

/** The repository without the large tools that only check it, which npm would unpack in order to build it. */
function gitUrl() {
  const root = copyOfSource();
  const manifest = JSON.parse(read(root, "package.json"));
  for (const name of onlyForChecks) delete manifest.devDependencies[name];
  write(root, {
    "package.json": JSON.stringify(manifest),
    "package-lock.json": JSON.stringify(lock),
  });
  return `git+file://${repository(root).root}`;
}

const farmOf =
  (home, cwd) =>
  (args, env = {}) =>
    startProcess([join(home, "node_modules/.bin/farm"), ...args], { cwd, env });

async function expectWorking(home) {
  const farm = farmOf(home, folderWith({ "test/first.sh": "true" }));
  const submit = /Next: farm (.*)/.exec((await farm(["init"]).ended).stdout)[1].split(" ");
  expect((await farm(["doctor"]).ended).stdout).toContain("the C launcher works");
  expect((await farm(submit).ended).all).toContain("is green");
  const server = farm(["up", "--data", `${home}/data`, ...onLoopback]);
  const [, address, web] = await server.printed(/up at (\S+) and (\S+),/);
  const served = { FARM_ADDRESS: address, FARM_TOKEN: read(home, "data/admin.token") };
  expect((await farm(submit, served).ended).all).toContain("is green");
  for (const path of ["/", "/assets/main.js", "/assets/main.css"])
    expect((await fetch(web + path)).status).toBe(200);
}

beforeAll(async () => {
  lock = lockFile();
  packed = newHome();
  await npm(packed, "install", "--ignore-scripts", await pack());
  // What only the lock file names must be gone, or it could stand in for a missing dependency.
  expect(fs.existsSync(join(packed, "node_modules/vitest"))).toBe(false);
});

test("where npm runs no script, the tarball still has its launcher, and doctor says how to get SQLite", async () => {
  const { code, stdout } = await farmOf(packed, packed)(["doctor"]).ended;
  expect(stdout).toMatch(/SQLite +error .*--allow-scripts=better-sqlite3/);
  expect(stdout).toContain("the C launcher works");
  expect(code).toBe(3);
});

describe.skipIf(lacks("redis"))("installed outside the checkout", () => {
  test("from npm pack's tarball, it submits, serves and has its launcher", async () => {
    await npm(packed, "rebuild");
    await expectWorking(packed);
  });

  test("from a git URL, it submits, serves and has its launcher", {
    timeout: 1_800_000,
  }, async () => {
    const home = newHome();
    await npm(home, "install", gitUrl());
    await expectWorking(home);
  });
});
