import { beforeAll, describe, expect, test } from "vitest";
import { startCluster } from "../support/cluster.ts";
import { write } from "../support/files.ts";
import { lacks } from "../support/parts.ts";
import { approve, blameOf, breaks, expectVerdict, team } from "../support/team.ts";

describe.skipIf(lacks("redis"))("a farm that several people share", () => {
  let cluster;
  let main;
  let tokens;

  beforeAll(async () => {
    cluster = await startCluster();
    await cluster.addWorker(["--sandbox", "process", "-j", "2"]);
    tokens = {
      ann: await cluster.token("ann", "submit,approve"),
      bob: await cluster.token("bob", "submit"),
    };
    main = team({}, ["a", "b", "c", "d"]);
    main.env = cluster.env;
    await expectVerdict(main.record(), "green");
  });

  function cloneOf(name) {
    const clone = main.clone(name);
    clone.env = { ...cluster.env, FARM_TOKEN: tokens[name] };
    return clone;
  }

  const latestStates = async (count) =>
    (await cluster.api("/runs")).runs
      .slice(0, count)
      .map(({ submitter, state }) => `${submitter} ${state}`);

  test("takes `last` for the caller's own last run", async () => {
    const [ann, bob] = [cloneOf("ann"), cloneOf("bob")];
    ann.commit(breaks("a"));
    await ann.try();
    bob.commit(breaks("b"));
    await bob.try();
    await approve(ann);
    expect(await latestStates(2)).toEqual(["bob red", "ann green"]);
  });

  test("names a test's file in its history, as an embedded farm does", async () => {
    const { stdout } = await main.farm("history", "t/a", "--json");
    expect(JSON.parse(stdout)).toMatchObject({ path: "t/a.sh" });
  });

  test("keeps an approval from another's work on a main of their own", async () => {
    const [ann, bob] = [cloneOf("ann"), cloneOf("bob")];
    bob.commit(breaks("c"));
    await expectVerdict(bob.try(), "red", "t/c Pass>RuntimeError");
    write(ann.root, breaks("c"));
    await ann.try();
    await approve(ann);
    expect(await latestStates(2)).toEqual(["ann green", "bob red"]);
    main.git("pull", "--ff-only", bob.root, "main");
    await expectVerdict(main.record(), "red", "t/c Pass>RuntimeError");
    main.revert("HEAD");
    await expectVerdict(main.record(), "green", "t/c RuntimeError>Pass restored");
  });

  test("is red for a regression in both of two records that run at once", async () => {
    const culprit = main.commit(breaks("d"));
    const later = main.clone("ci");
    later.env = cluster.env;
    later.commit();
    const runs = await Promise.all([later.record(), main.record()]);
    expect(runs.map(({ code }) => code)).toEqual([1, 1]);
    expect(await blameOf(main, "t/d")).toEqual([culprit]);
  });
});
