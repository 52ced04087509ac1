// Other commits run with their own inputs, or not at all.

import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { expectRefusal } from "../support/cli.ts";
import { folderWith, tempFolder, write } from "../support/files.ts";
import { repository } from "../support/git.ts";
import { lacks } from "../support/parts.ts";
import { blameOf, breaks, expectVerdict, recordedTeam, team, yamlFor } from "../support/team.ts";
import { watchedBy } from "../support/trybot.ts";

const needsTwo = { "t/b.sh": '[ "$TWO" = 2 ]' };
const readsTwo = { "t/b.sh": ". lib/v; [ $TWO = 2 ]" };
const vmWith = (two) => `#!/bin/sh\nTWO=${two} exec sh "$@"\n`;
const plain = { "farm.yaml": yamlFor("vm: sh"), "t/a.sh": "true" };
const addSubmodule = (repo, url, path = "lib") =>
  repo.git("-c", "protocol.file.allow=always", "submodule", "add", url, path);

function moveSubmodule(repo, library, files) {
  const commit = library.commit(files);
  repo.git("-C", "lib", "pull", "-q");
  expect(repo.git("-C", "lib", "rev-parse", "HEAD")).toBe(commit);
  return repo.commit({}, "Move the submodule");
}

describe("bisection", () => {
  test.each([
    ["in the project", (root) => join(root, "build")],
    ["outside it", () => join(tempFolder(), "vm")],
  ])(
    "pins nothing if an untracked VM %s has changed, and pins if it has not",
    async (_, folderOf) => {
      const repo = repository(folderWith({ ".gitignore": "build\n", "t/a.sh": "true" }));
      const folder = write(folderOf(repo.root), { vm: vmWith(2) });
      repo.commit({ "farm.yaml": yamlFor(`vm: ${folder}/vm`) });
      await expectVerdict(repo.record(), "green");
      repo.commit(needsTwo);
      repo.commit();
      write(folder, { vm: vmWith(3) });
      const run = await repo.record();
      expect(run.stdout).toMatch(/Tests used files that git does not track: \S*vm\./);
      const refused = await repo.farm("bisect");
      expect([refused.code, refused.stdout]).toEqual([
        1,
        expect.stringMatching(/cannot tell: git does not track \S*vm,/),
      ]);
      expect(await blameOf(repo, "t/b")).toHaveLength(2);

      const culprit = repo.commit({ "t/a.sh": "false" });
      repo.commit();
      await repo.record();
      await repo.farm("bisect", "t/a");
      expect(await blameOf(repo, "t/a")).toEqual([culprit]);
    },
  );

  test("pins nothing if the tests need an untracked file that nobody declared", async () => {
    const repo = repository(folderWith({ ...plain, ".gitignore": "lib\n", "lib/v": "TWO=2" }));
    await repo.record();
    repo.commit(readsTwo);
    repo.commit();
    write(repo.root, { "lib/v": "TWO=3" });
    await repo.record();
    expect((await repo.farm("bisect")).stdout).toMatch(
      /cannot be run with its own inputs. Its tests need lib\/v/,
    );
    expect(await blameOf(repo, "t/b")).toHaveLength(2);
  });

  test("gives each commit its own submodule", async () => {
    const [library, repo] = [repository(folderWith({ v: "TWO=2" })), repository(folderWith(plain))];
    await repo.record();
    addSubmodule(repo, library.root);
    repo.commit(readsTwo);
    repo.commit();
    const culprit = moveSubmodule(repo, library, { v: "TWO=3" });
    repo.commit();
    await repo.record();
    expect((await repo.farm("bisect")).code).toBe(0);
    expect(await blameOf(repo, "t/b")).toEqual([culprit]);
    expect(repo.git("status", "--porcelain")).toBe("");
  });
});

test("nothing is inherited from a VM that was built with an untracked file", async () => {
  const build = "vm: '{out}/vm', build: { run: [sh, src/build.sh, '{out}'], inputs: [src] }";
  const repo = repository(
    folderWith({
      ...plain,
      "farm.yaml": yamlFor(build),
      ".gitignore": "*.o\n",
      "src/build.sh": 'cp src/vm.o "$1/vm" || cp src/vm.c "$1/vm"',
      "src/vm.c": "#!/bin/sh\n",
    }),
  );
  await expectVerdict(repo.record(), "green");
  repo.commit();
  write(repo.root, { "src/vm.o": "#!/bin/sh\nexit 1\n" });
  expect((await repo.record()).stdout).toContain(
    "The build was given files that git does not track: src/vm.o.",
  );
  fs.rmSync(join(repo.root, "src/vm.o"));
  repo.branch("work");
  repo.commit({ "src/vm.c": "#!/bin/sh\nexit 1\n" });
  await expectVerdict(repo.try(), "red", "t/a Pass>RuntimeError");
});

test.skipIf(process.getuid() !== 0)("git's refusal reaches the user whole", async () => {
  const repo = team();
  repo.env = { GIT_CONFIG_GLOBAL: "/dev/null", GIT_CONFIG_NOSYSTEM: "1" };
  execFileSync("chown", ["-R", "4321", repo.root]);
  const whole = /dubious ownership[\s\S]*git config --global --add safe.directory/;
  expectRefusal(await repo.record(), 2, whole);
  expectRefusal(await repo.try(), 0, whole);
});

describe.skipIf(lacks("redis"))("the watcher", () => {
  test("fetches submodules, but no URL that only a review names", async () => {
    const [library, other] = [0, 1].map(() => repository(folderWith({ v: "TWO=2" })));
    const repo = repository(folderWith({ ...plain, ...readsTwo }));
    addSubmodule(repo, library.root);
    repo.commit({});
    const bot = await watchedBy(repo);
    await expectVerdict(bot.first, "green");

    repo.branch("adds");
    addSubmodule(repo, other.root, "more");
    repo.commit({});
    await expectVerdict(bot.propose("pull/1/head"), "green");
    repo.commit({ "t/a.sh": "cat more/v" });
    expect(await bot.propose("pull/1/head")).toMatchObject({
      code: 3,
      note: expect.stringContaining("more/v, for t/a"),
    });
    expect(fs.readdirSync(join(bot.cluster.data, "submodules"))).toHaveLength(1);

    repo.branch("moves");
    fs.rmSync(join(repo.root, "more"), { recursive: true });
    moveSubmodule(repo, library, { v: "TWO=3" });
    await expectVerdict(bot.propose("pull/2/head"), "red", "t/b Pass>RuntimeError");
  });

  test("gives no verdict without a submodule that holds tests, and passes git's error on", async () => {
    const library = repository(folderWith({ "c.sh": "false" }));
    const repo = repository(folderWith(plain));
    addSubmodule(repo, library.root, "t/more");
    repo.commit({});
    fs.rmSync(join(library.root, ".git"), { recursive: true });
    const note =
      /The submodule t\/more cannot be had: git fetch failed: .*not appear[\s\S]*access rights/;
    expect((await watchedBy(repo)).first).toMatchObject({
      code: 3,
      note: expect.stringMatching(note),
    });
  });

  test.skipIf(lacks("lfs"))("fetches LFS content", async () => {
    const repo = repository(folderWith({ ...plain, ...readsTwo }));
    repo.git("lfs", "install", "--local");
    repo.git("lfs", "track", "lib/v");
    repo.commit({ "lib/v": "TWO=2" });
    expect(repo.git("show", "HEAD:lib/v")).toContain("oid sha256:");
    const bot = await watchedBy(repo);
    await expectVerdict(bot.first, "green");
    repo.commit({ "lib/v": "TWO=3" });
    await expectVerdict(bot.propose("pull/1/head"), "red", "t/b Pass>RuntimeError");
  });

  test("reads a SHA-256 repository, and knows a review's approval when it lands", async () => {
    const root = team().root;
    fs.rmSync(join(root, ".git"), { recursive: true });
    execFileSync("git", ["init", "-q", "-b", "main", "--object-format=sha256"], { cwd: root });
    const repo = repository(root);
    const bot = await watchedBy(repo);
    expect(bot.first).toMatchObject({ code: 0, commit: expect.stringMatching(/^\w{64}$/) });
    repo.commit(breaks("a"));
    const tried = await expectVerdict(bot.propose("pull/1/head"), "red", "t/a Pass>RuntimeError");
    await repo.farm("approve", String(tried.id), "-m", "meant");
    await expectVerdict(bot.land(), "green", "t/a Pass>RuntimeError approved");
  });

  test("checks a base with the whole of its tree", async () => {
    const repo = await recordedTeam({
      "u/helper": "check() { . vm/$1.sh; }",
      "t/a.sh": ". u/helper; check a",
    });
    const bot = await watchedBy(repo);
    repo.commit(breaks("b"));
    await bot.land();
    repo.commit(breaks("a"));
    await expectVerdict(
      bot.propose("pull/1/head"),
      "red",
      "t/a Pass>RuntimeError",
      "t/b inherited",
    );
  });
});
