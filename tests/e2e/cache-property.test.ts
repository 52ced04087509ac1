// Random projects whose tests read in random ways. Each test prints all that it saw and then fails,
// so any stale hit shows in its log.

import { spawnSync } from "node:child_process";
import fs from "node:fs";
import { dirname, join, relative } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { pick, seeded } from "../model/random.ts";
import { startCluster } from "../support/cluster.ts";
import { folderWith } from "../support/files.ts";
import { repository } from "../support/git.ts";
import { lacks, startDocker } from "../support/parts.ts";

const [firstSeed, lastSeed] = (process.env.CACHE_SEEDS ?? "1-1").split("-").map(Number);
const seeds = Array.from({ length: lastSeed - firstSeed + 1 }, (_, at) => firstSeed + at);
const cases = 24;
const allSteps = 6;
/** A step on a farm costs far more, so only the long form, which CACHE_SEEDS asks for, takes them all. */
const stepsOnFarm = process.env.CACHE_SEEDS ? allSteps : 3;

const names = ["a", "b", "c d"];
const below = (folder) => names.map((name) => `${folder}/${name}`);
const paths = ["w", "x", "y", "z"].flatMap((top) => [top, ...below(top), ...below(`${top}/a`)]);

const waysToRead = [
  (p) => `cat '${p}'`,
  (p) => `[ -e '${p}' ]; echo $?`,
  (p) => `[ -x '${p}' ]; echo $?`,
  (p) => `[ -d '${p}' ]; echo $?`,
  (p) => `[ -s '${p}' ]; echo $?`,
  (p) => `readlink '${p}'`,
  (p) => `ls '${p}'`,
  (p) => `echo '${p}'/*`,
  (p) => `find '${p}' -type f | sort`,
  (p) => `(cd '${p}' && cat a ../b)`,
  (p) => `cat '${p}/../b'`,
  (p) => `'./${p}' </dev/null; echo $?`,
  (p) => `PATH="$PWD/${p}" a; echo $?`,
  (p) => `cat "$(tail -n 1 '${p}' | cut -c 3-)"`,
  (p) => `ln -sfn "$PWD/${p}" "$TMPDIR/l"; cat "$TMPDIR/l" "$TMPDIR/l/b"`,
  (p) => `(exec 7<'${p}' && cat /proc/self/fd/7/a)`,
  (p) => `setsid sh -c "cat '${p}'" & wait`,
  (p) => `tar -cf - '${p}' | tar -tf - | sort`,
  (p) => `perl -e 'chdir shift or exit; open F, "<b" and print <F>' '${p}'`,
];

function script(random) {
  const lines = [0, 1].map(() => pick(random, waysToRead)(pick(random, paths)));
  return `exec 2>/dev/null\necho seen\n${lines.join("\n")}\necho end; exit 1\n`;
}

function makeWayFor(root, path) {
  if (dirname(path) !== ".") {
    const parent = fs.lstatSync(join(root, dirname(path)), { throwIfNoEntry: false });
    if (!parent?.isDirectory()) fs.mkdirSync(makeWayFor(root, dirname(path)));
  }
  fs.rmSync(join(root, path), { recursive: true, force: true });
  return join(root, path);
}

function edit(root, random) {
  const path = pick(random, paths);
  const other = pick(random, paths);
  // Its folders may be links, and the edit is meant for the path itself.
  for (const start of [path.split("/")[0], dirname(path)].filter((each) => each !== ".")) {
    if (!fs.lstatSync(join(root, start), { throwIfNoEntry: false })?.isDirectory())
      fs.mkdirSync(makeWayFor(root, start));
  }
  const file = join(root, path);
  const content = `#!/bin/sh\necho ${Math.floor(random() * 4)}\n# ${other}\n`;
  const isFile = fs.lstatSync(file, { throwIfNoEntry: false })?.isFile();
  const roll = random();
  if (isFile && roll < 0.25) fs.chmodSync(file, fs.statSync(file).mode ^ 0o111);
  else if (isFile && roll < 0.5) {
    const { atime, mtime } = fs.statSync(file);
    fs.writeFileSync(file, content);
    fs.utimesSync(file, atime, mtime);
  } else if (roll < 0.6 && path.includes("/"))
    fs.writeFileSync(makeWayFor(root, path), content, { mode: pick(random, [0o644, 0o755]) });
  else if (roll < 0.85)
    fs.symlinkSync(relative(dirname(path), other) || ".", makeWayFor(root, path));
  else makeWayFor(root, path);
}

const seenIn = (text) => /^seen\n.*^end$/ms.exec(text)?.[0];

async function play(seed, steps, env) {
  const random = seeded(seed);
  const tests = Array.from({ length: cases }, (_, at) => [`t/${at}.sh`, script(random)]);
  const root = folderWith({
    "farm.yaml": 'suites:\n  t: { path: t, include: "*.sh" }\ntoolchains:\n  sh: { vm: sh }\n',
    "t/t.status": "*: RuntimeError\n",
    ...Object.fromEntries(tests),
  });
  const repo = Object.assign(repository(root), { env });
  const plainly = (path) => {
    const variables = { PATH: "/usr/bin:/bin", LANG: "C.UTF-8", TMPDIR: folderWith({}) };
    return seenIn(spawnSync("sh", [path], { cwd: root, env: variables, encoding: "utf8" }).stdout);
  };
  const logsOf = (run) => {
    expect(run.code, run.all).toBe(0);
    return tests.map(([path]) => seenIn(run.logs[path.slice(0, -3)]));
  };
  let hits = 0;
  for (let step = 0; step < steps; step++) {
    for (let edits = step === 0 ? 50 : 2; edits > 0; edits--) edit(root, random);
    repo.git("add", "-A");
    // Git does not track an empty folder.
    repo.git("clean", "-fdq");
    const cached = await repo.try();
    const story = `seed ${seed}, step ${step}`;
    expect(logsOf(cached), story).toEqual(logsOf(await repo.try("--no-cache")));
    expect(logsOf(cached), story).toEqual(tests.map(([path]) => plainly(path)));
    hits += cached.results.filter((result) => result.cached).length;
  }
  expect(hits).toBeGreaterThan((cases * steps) / 4);
}

test.each(seeds)("embedded, a cached run equals --no-cache and a plain shell (seed %i)", (seed) =>
  play(seed, allSteps, {}),
);

describe.skipIf(lacks("redis", "docker")).each(["process", "docker"])(
  "on a farm of %s workers",
  (sandbox) => {
    let cluster;

    beforeAll(async () => {
      cluster = await startCluster();
      const engine = sandbox === "docker" ? (await startDocker()).env : {};
      await cluster.addWorker(["--sandbox", sandbox, "-j", "2"], engine);
    });

    test.each(seeds)("a cached run equals --no-cache and a plain shell (seed %i)", (seed) =>
      play(seed + (sandbox === "docker" ? 20_000 : 10_000), stepsOnFarm, cluster.env),
    );
  },
);
