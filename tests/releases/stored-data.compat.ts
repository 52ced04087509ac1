// Each release's embedded farm makes a history, and today's farm opens it and goes on from it.

import fs from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { startCluster } from "../support/cluster.ts";
import { tempFolder } from "../support/files.ts";
import { lacks } from "../support/parts.ts";
import { blameOf, breaks, dice, expectVerdict, feature, team } from "../support/team.ts";
import { clientOf, releases, today } from "./versions.ts";

const broke = (name) => `t/${name} Pass>RuntimeError`;
const questions = [["runs"], ["results"], ["changes"], ["flakes"], ["history", "t/approved"]];

async function answersOf(client) {
  const answers = {};
  for (const question of questions) answers[question[0]] = await client.json(...question);
  // The gRPC message has no field for a test's file, so only an embedded farm tells it.
  delete answers.history.path;
  return answers;
}

describe.skipIf(lacks("redis")).each(releases)("a data folder of %s", (version) => {
  test("gives the answers that it gave, and its decisions stay in force", async () => {
    const repo = team({}, ["approved", "flaky", "open", "reviewed"]);
    const released = clientOf(version, repo.root);
    expect((await released.record()).code).toBe(0);
    const culprit = repo.commit(breaks("open", "a real bug"));
    repo.commit({ ...breaks("approved"), ...feature("flaky", dice().failing("n == 1")) });
    const red = await released.record();
    expect(red.code, red.all).toBe(1);
    await released.text("approve", red.id, "t/approved", "-m", "meant");
    repo.branch("work");
    repo.commit(breaks("reviewed"));
    const tried = await released.try("t/reviewed");
    await released.text("approve", tried.id, "-m", "meant too");
    const before = await answersOf(released);
    expect(before).toMatchObject({ runs: { length: 3 }, flakes: [{ name: "t/flaky" }] });

    // The same client asks today's orchestrator, so only the data can make its answers differ.
    const data = tempFolder();
    fs.cpSync(join(repo.root, ".farm"), data, { recursive: true });
    const served = clientOf(version, repo.root, await startCluster([], {}, data));
    expect(await answersOf(served)).toEqual(before);

    const client = clientOf(today, repo.root);
    const grounds = [`${broke("approved")} approved`, "t/flaky flaky", broke("open")];
    await expectVerdict(client.follow("watch", red.id), "red", ...grounds);
    expect(await client.text("log", red.id, "t/open")).toContain("Error: a real bug");
    repo.commit();
    await expectVerdict(client.try(), "green", "t/open inherited", `${broke("reviewed")} approved`);
    repo.squash("work", "Land the work");
    await expectVerdict(client.record(), "red", `${broke("reviewed")} approved`);
    await client.text("bisect", "t/open");
    expect(await blameOf(client, "t/open")).toEqual([culprit]);
    expect(await client.text("approve", "last", "-m", "known")).toMatch(/1 change.*is green/);
  });
});
