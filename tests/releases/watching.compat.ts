// A farm that watches a repository starts runs of its own. A released client parses the kinds and
// states of runs, and grounds, as closed lists, and must still be able to read them all.

import { describe, expect, test } from "vitest";
import { until } from "../support/cli.ts";
import { lacks } from "../support/parts.ts";
import { blameOf, breaks, expectVerdict, team } from "../support/team.ts";
import { watchedBy } from "../support/trybot.ts";
import { brokenBuild, builtVm, soundBuild } from "./built-vm.ts";
import { addWorker, clientOf, releases, withGrounds } from "./versions.ts";

describe.skipIf(lacks("redis")).each(releases)("client and worker %s", (version) => {
  test("the farm's own bisections and checks of a base serve the client, which can list them", async () => {
    const repo = team({ ...builtVm, "farm.yaml": `${builtVm["farm.yaml"]}ci: { record: [sh] }\n` });
    const { cluster, land, propose } = await watchedBy(repo, (farm) => addWorker(farm, version));
    const client = clientOf(version, repo.root, cluster);

    repo.commit(brokenBuild);
    const base = repo.commit({ ...soundBuild, ...breaks("b") });
    repo.commit();
    repo.commit({ "vm/b.sh": "true\n" });
    const culprit = repo.commit(breaks("a"));
    repo.commit();
    const landed = await expectVerdict(land(), "red", "t/a Pass>RuntimeError");
    const change = await until(async () => {
      const [group] = (await cluster.api("/changes?filters=t/a")).groups;
      return group?.first.note && group.first;
    });
    expect(await blameOf(client, "t/a")).toEqual([culprit]);

    // No record shows the failure of t/b, so only a run of the base can.
    repo.branch("work", base);
    repo.commit();
    const tried = await expectVerdict(withGrounds(cluster, client.try()), "green", "t/b inherited");
    expect(tried.results.find(({ ground }) => ground).ground.commit).toBe(base);
    repo.branch("work");
    repo.commit(breaks("b", "another bug"));
    const review = await propose("pull/1/head");
    await expectVerdict(
      withGrounds(cluster, client.follow("watch", review.id)),
      "red",
      "t/a inherited",
      "t/b Pass>RuntimeError",
    );

    const runs = await client.json("runs", "--limit", 100);
    expect(runs.filter(({ kind }) => kind !== "probe")).toMatchObject([
      { id: review.id, kind: "try", state: "red" },
      { id: tried.id, kind: "try", state: "green" },
      { id: landed.id, kind: "recorded", state: "red" },
      { kind: "recorded", state: "green" },
    ]);
    expect(await client.text("history", "t/a")).toContain(culprit.slice(0, 7));
    expect(await client.text("changes")).toContain(culprit.slice(0, 7));
    expect(await client.json("history", "t/b")).toMatchObject({ changes: [] });

    const { probes } = await cluster.api(`/changes/${change.id}/probes`);
    const step = probes.find(({ commit }) => commit === culprit);
    expect(await client.json("watch", step.id)).toMatchObject({ kind: "probe", state: "green" });
  });
});
