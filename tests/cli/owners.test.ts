// Owners on an embedded farm, through the command line.

import { expect, test } from "vitest";
import { expectRefusal } from "../support/cli.ts";
import { folderWith, shellConfig, write } from "../support/files.ts";
import { repository } from "../support/git.ts";
import { breaks, dice, failure, feature, recordedTeam, team, teamFiles } from "../support/team.ts";

const codeowners = { ".github/CODEOWNERS": "* @acme/all\n/t/a.sh tester@example.com @acme/vm\n" };

const ownersOf = async (repo, name) => (await repo.json("owners", name)).tests[0].owners;

test("failures and flakes name their owners, and a filter keeps one's own", async () => {
  const repo = await recordedTeam(codeowners, ["a", "b", "c", "d"]);
  repo.commit({ ...breaks("a"), ...breaks("b"), ...breaks("c") });
  const red = await repo.record();
  expect(red.stdout).toMatch(/t\/a .*owners: tester@example\.com, @acme\/vm\n/is);

  const [group] = await repo.json("changes");
  expect(group).toMatchObject({ size: 3, owners: ["@acme/all", "tester@example.com", "@acme/vm"] });
  const [mine] = await repo.json("changes", "--mine");
  expect(mine).toMatchObject({ size: 1, names: ["t/a"], first: { name: "t/a" } });
  expect(mine.owners).toEqual(["tester@example.com", "@acme/vm"]);
  expect((await repo.json("changes", "owner:ACME/all"))[0].names).toEqual(["t/b", "t/c"]);
  expect(await repo.json("changes", "owner:@acme")).toEqual([]);
  expect((await repo.farm("changes", "t/b")).stdout).toContain("owners: @acme/all");
  expect((await repo.json("results", "--mine")).map(({ name }) => name)).toEqual(["t/a"]);
  expect((await repo.json("history", "t/d")).owners).toEqual(["@acme/all"]);
  expect((await repo.farm("history", "t/d")).stdout).toContain("@acme/all");

  repo.commit(feature("d", dice().failing("n % 2")));
  await repo.record();
  expect(await repo.json("flakes", "owner:@acme/all")).toMatchObject([
    { name: "t/d", owners: ["@acme/all"] },
  ]);
  expect((await repo.farm("flakes")).stdout).toMatch(/t\/d .*@acme\/all/s);
  const none = await repo.farm("flakes", "--mine");
  expect(none.stdout).toMatch(/No flake matches/);
  expect(none.stderr).toMatch(/--mine takes you for: tester, tester@example\.com/);

  expectRefusal(await repo.farm("changes", "owner:"), 2, /Write a name after owner:/);
  expectRefusal(await repo.farm("owners", "t/aa"), 2, /no.* test t\/aa; did you mean "t\/a"/i);
  expectRefusal(await repo.farm("diff", "HEAD~1", "HEAD", "owner:me"), 2, /Only lists of changes/);
  expectRefusal(await repo.farm("issue", "t/a"), 2, /Only a served farm can act on a forge/);
  expectRefusal(await repo.farm("revert", "t/a", "-m", "no"), 2, /Only a served farm/);
  expectRefusal(await repo.farm("issue"), 2, /Name one thing/);
});

test("only main's newest record chooses the owners", async () => {
  const repo = await recordedTeam(codeowners);
  const first = repo.head();
  repo.branch("work");
  repo.commit({ ".github/CODEOWNERS": "* @me\n", ...breaks("b"), "t/new.sh": failure("new") });
  const { changes } = await repo.json("submit", "-n", shellConfig);
  expect(changes.map(({ name, owners }) => `${name} ${owners}`)).toEqual(
    expect.arrayContaining(["t/b @acme/all", "t/new @acme/all"]),
  );
  expect((await repo.record("--branch", "work")).code).toBe(1);
  expect(await ownersOf(repo, "t/b")).toEqual(["@acme/all"]);

  repo.merge("work");
  await repo.record("t/a");
  expect(await ownersOf(repo, "t/b")).toEqual(["@me"]);
  repo.switchTo("--detach", first);
  expect((await repo.record()).code).toBe(0);
  expect(await ownersOf(repo, "t/b")).toEqual(["@me"]);

  repo.switchTo("main");
  repo.commit({ ".github": null });
  await repo.record();
  expect((await repo.json("changes", "t/b"))[0].owners).toEqual([]);
  expectRefusal(await repo.farm("changes", "--mine"), 2, /No test has an owner/);
  expect((await repo.farm("owners")).stdout).toMatch(/Commit a CODEOWNERS or OWNERS file/);
});

test("a bad owners file warns with its line, and the run stays green", async () => {
  const repo = team({ "t/OWNERS": `ann@example.com\nfile:/OWNERS_GONE\n${"?\n".repeat(12)}` });
  const { code, stdout } = await repo.record();
  expect(stdout).toContain("t/OWNERS:2: there is no file OWNERS_GONE.");
  expect(stdout).toMatch(/have 3 more problems, which `farm owners` lists/);
  expect(code).toBe(0);
  const shown = await repo.farm("owners", "t/a");
  expect(shown.stdout).toMatch(/t\/a +t\/a\.sh +ann@example\.com/);
  expect(shown.stderr).toContain('warning: t/OWNERS:14: "?" is not an e-mail address');

  expect(await repo.farm("owners", "--check")).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/^t\/OWNERS:2: .*13 problems in 1 owners file/s),
  });
  write(repo.root, { "t/OWNERS": "bo@example.com\n" });
  expect((await repo.farm("owners", "--check")).code).toBe(0);
});

test("a project in a folder takes the owners files above it, and none that git lacks", async () => {
  const files = Object.entries(teamFiles()).map(([path, text]) => [`rt/${path}`, text]);
  const top = { CODEOWNERS: "/rt/t/ @rt\n/t/ @wrong\n", ".gitignore": "OWNERS\n" };
  const all = { ...Object.fromEntries(files), ...top, "rt/OWNERS": "untracked@example.com\n" };
  const repo = repository(folderWith(all), "rt");
  expect((await repo.record()).code).toBe(0);
  expect(await ownersOf(repo, "t/a")).toEqual(["@rt"]);
});
