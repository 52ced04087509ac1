// Recorded runs, decisions and the commands that read history, with a released client and worker.

import { beforeAll, describe, expect, test } from "vitest";
import { shellConfig } from "../support/files.ts";
import { lacks } from "../support/parts.ts";
import { breaks, dice, expectVerdict, feature, team, works } from "../support/team.ts";
import { clientOf, farmWith, releases, withGrounds } from "./versions.ts";

const broken = "t/a Pass>RuntimeError";

describe.skipIf(lacks("redis")).each(releases)("client and worker %s", (version) => {
  let cluster;
  let repo;
  let client;
  const verdict = (running, ...expected) =>
    expectVerdict(withGrounds(cluster, running), ...expected);
  // The tests add to one main line, since a farm has only one.
  beforeAll(async () => {
    [cluster, repo] = [await farmWith(version), team()];
    client = clientOf(version, repo.root, cluster);
    await verdict(client.record(), "green");
  });

  test("a regression on main is listed, inherited, approved, revoked and fixed, and a flake is learnt", async () => {
    const good = repo.head();
    const suspects = [repo.commit(breaks("a")), repo.commit()];
    const { id } = await verdict(client.record(), "red", broken);
    expect(await client.json("changes", "--unapproved")).toMatchObject([
      {
        names: ["t/a"],
        first: {
          before: "Pass",
          after: "RuntimeError",
          blame: { good, commits: suspects.toReversed().map((hash) => ({ hash })) },
        },
      },
    ]);
    expect(await client.text("log", id, "t/a")).toContain("Error: wrong answer");
    expect(await client.json("results")).toMatchObject([
      { name: "t/a", configuration: shellConfig, actual: "RuntimeError" },
      { name: "t/b", configuration: shellConfig, actual: "Pass" },
    ]);

    repo.branch("work");
    repo.commit();
    await verdict(client.try(), "green", "t/a inherited");
    repo.switchTo("main");

    expect(await client.text("approve", id, "-m", "meant")).toContain(`Run ${id} is green`);
    await client.text("revoke", id, "-m", "a real bug");
    await verdict(client.follow("watch", id), "red", broken);
    const { decisions } = await client.json("history", "t/a");
    expect(decisions.map(({ action, reason }) => `${action}: ${reason}`).sort()).toEqual([
      "approve: meant",
      "revoke: a real bug",
    ]);

    repo.commit({ ...works("a"), ...feature("b", dice().failing("n == 1")) });
    await verdict(client.record(), "green", "t/a RuntimeError>Pass restored", "t/b flaky");
    expect(await client.json("flakes")).toMatchObject([{ name: "t/b" }]);
    expect((await client.json("runs")).map(({ kind, state }) => `${kind} ${state}`)).toEqual([
      "recorded green",
      "try green",
      "recorded red",
      "recorded green",
    ]);
  });

  test("an approval in a review covers its next try and its landing, and no other work", async () => {
    const once = ["t/a", "--no-deflake"];
    repo.branch("review");
    repo.commit(breaks("a", "new semantics"));
    await verdict(client.try(...once), "red", broken);
    await client.text("approve", "last", "-m", "meant");
    repo.commit();
    await verdict(client.try(...once), "green", `${broken} approved`);
    repo.branch("other");
    repo.commit(breaks("a", "new semantics"));
    await verdict(client.try(...once), "red", broken);
    repo.squash("review", "Land the work");
    await verdict(client.record(...once), "green", `${broken} approved`);
  });
});
