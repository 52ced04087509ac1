// Reads the terminal as a person does, while main breaks, a review is tried, and main is fixed.

import { join } from "node:path";
import { expect, test } from "vitest";
import { read, tempFolder } from "../support/files.ts";
import { privateWordsIn } from "../support/prose.ts";
import { approve, breaks, dice, feature, recordedTeam, works } from "../support/team.ts";

test("the terminal says what happened in plain words, with each failure's real message", async () => {
  const repo = await recordedTeam({}, ["a", "b", "c", "d"]);
  const transcript = [];
  const seen = async (running) => {
    const { all } = await running;
    transcript.push(all);
    return all;
  };
  const says = (...args) => seen(repo.farm(...args));

  repo.commit({ README: "Innocent.\n" });
  repo.commit({ ...breaks("a", "expected 3, got 4"), ...breaks("b", "lost 7 bytes") });
  await seen(repo.record("--no-deflake"));
  const broken = await says("changes", "t/a");
  expect(broken).toContain("was passing, now fails with a runtime error (1 test); unapproved");
  expect(broken).toContain("message: Error: expected 3, got 4");
  expect(broken).toContain("suspect commits: 2 commits");
  expect(broken).toContain("Pass -> RuntimeError");
  await says("bisect", "t/a");
  expect(await says("why", "3", "t/a")).toContain("Run 3 is a bisection step");
  await says("watch", "3");

  repo.branch("work");
  repo.commit({
    ...breaks("c", "expected 3, got 9"),
    ...feature("d", dice().failing("n == 1")),
    "t/new.sh": "exit 1\n",
  });
  const junit = join(tempFolder(), "junit.xml");
  await seen(repo.try("--junit", junit));
  transcript.push(read(junit));
  expect(read(junit)).toContain("now fails with a runtime error: Error: expected 3, got 9");
  expect(await says("why", "last", "t/a")).toContain("already failing on main");
  expect(await says("why", "last", "t/d")).toContain("now sometimes fails");
  expect(await says("why", "last", "t/new")).toContain("expected to pass, but fails");
  expect(await says("repro", "last", "t/c")).toContain("(Error: expected 3, got 9)");
  await seen(approve(repo));
  expect(await says("why", "last", "t/c")).toMatch(/approved by tester.*: meant/);

  repo.git("checkout", "-q", "main");
  repo.commit({ ...works("a"), ...breaks("b", "out of memory") });
  await seen(repo.record("--no-deflake"));
  expect(await says("changes", "t/a")).toMatch(/now passes \(1 test\); fixed.*\(1 test\); fixed;/s);
  // Another failure has replaced the first, which is therefore not fixed.
  const replaced = await says("changes", "t/b");
  expect(replaced).toContain("changed again since");
  expect(replaced).not.toContain("fixed");
  expect(await says("history", "t/a")).toMatch(
    /then failing with a runtime error +fixed; unapproved/,
  );
  await says("runs");
  await says("flakes", "--all");

  const all = transcript.join("\n");
  expect(all.split("\n").filter((line) => privateWordsIn(line).length > 0)).toEqual([]);
  expect(all).not.toMatch(/expected N|lost N|<file>/);
});
