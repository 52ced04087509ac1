// A released `farm bisect` runs in the client, and learns how each step went from the English in
// errors and in the notes of runs.

import { beforeAll, describe, expect, test } from "vitest";
import { write } from "../support/files.ts";
import { lacks } from "../support/parts.ts";
import { blameOf, breaks, failure, feature, team } from "../support/team.ts";
import { brokenBuild, builtVm, soundBuild } from "./built-vm.ts";
import { clientOf, farmWith, firstRelease, releases, today } from "./versions.ts";

describe.skipIf(lacks("redis")).each(releases)("client %s, today's worker", (version) => {
  let repo;
  let client;
  /** A token that may only submit needs the farm to have seen each step. */
  let submitter;
  beforeAll(async () => {
    repo = team({ ...builtVm, ".gitignore": "/data\n" }, ["a", "b", "c"]);
    // With one slot the search tries one commit at a time, and so always the same ones.
    const cluster = await farmWith(today, 1);
    client = clientOf(version, repo.root, cluster);
    const env = { ...cluster.env, FARM_TOKEN: await cluster.token("carol", "submit") };
    submitter = clientOf(version, repo.root, { env });
    await client.text("submit", "-n", "sh", "--record");
  });

  /** Each test adds commits to main, and breaks a case of its own in them. */
  async function bisected(name) {
    const { code, all } = await client.record("--no-deflake");
    expect(code, all).toBe(1);
    return submitter.farm("bisect", name);
  }

  test("steps over a commit that does not build, and pins the culprit", async () => {
    repo.commit();
    repo.commit();
    const unbuilt = repo.commit(brokenBuild);
    repo.commit(soundBuild);
    const culprit = repo.commit(breaks("a"));
    repo.commit();
    const { code, all } = await bisected("t/a");
    expect(code, all).toBe(0);
    expect(all).toContain(`Trying ${unbuilt.slice(0, 7)}`);
    expect(await blameOf(client, "t/a")).toEqual([culprit]);
  });

  test("takes a commit that lacks the test for one before the change", async () => {
    repo.commit();
    const culprit = repo.commit({ "t/born.sh": failure("never worked") });
    repo.commit();
    const { code, all } = await bisected("t/born");
    expect(code, all).toBe(0);
    expect(await blameOf(client, "t/born")).toEqual([culprit]);
  });

  test("blames no single commit when the culprit may be one that does not build", async () => {
    repo.commit();
    const suspects = [repo.commit(brokenBuild), repo.commit({ ...soundBuild, ...breaks("b") })];
    const { code, all } = await bisected("t/b");
    expect(code, all).toBe(1);
    expect(all).toMatch(/cannot tell among 2 commits .* do not build/);
    expect(await blameOf(client, "t/b")).toEqual(suspects.toReversed());
  });

  // The first release does not tell the farm which files it left out.
  if (version !== firstRelease)
    test("names a file that a commit's test needs and git does not hold", async () => {
      write(repo.root, { "data/table": "1\n" });
      repo.commit(feature("c", "cat data/table"));
      repo.commit(breaks("c"));
      const { code, all } = await bisected("t/c");
      expect(code, all).toBe(1);
      expect(all).toMatch(/cannot tell among 2 commits .* need data\S*, which it does not hold/);
    });
});
