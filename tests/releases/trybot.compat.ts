// A release's trybot gets stuck, and today's takes over its data folder.

import { describe, expect, test } from "vitest";
import { until } from "../support/cli.ts";
import { startCluster } from "../support/cluster.ts";
import { read, tempFolder } from "../support/files.ts";
import { lacks } from "../support/parts.ts";
import { serve } from "../support/review-server.ts";
import { breaks, team } from "../support/team.ts";
import { clientOf, releases, startVersion } from "./versions.ts";

describe.skipIf(lacks("redis")).each(releases)("the trybot of %s", (version) => {
  test("has its refused verdicts delivered, its approvals kept and its broken checkout mended", async () => {
    const [refused, taken] = [[], []];
    const forge = await serve(({ method, url, headers }, { state }, reply) => {
      if (method !== "POST") return reply(403);
      const isValid = headers.authorization === "Bearer fresh";
      (isValid ? taken : refused).push(`${url.split("/").at(-1)} ${state}`);
      return reply(isValid ? 201 : 401);
    });
    const [repo, data] = [team(), tempFolder()];
    const first = repo.head();
    const flags = [
      "--repo",
      repo.root,
      "--poll",
      "0.3",
      "--github",
      "vm/vm",
      "--github-api",
      forge,
    ];
    const place = ["--data", data, "--listen", "127.0.0.1:0", "--http", "127.0.0.1:0"];
    const up = ["up", ...place, ...flags, "--sandbox", "process", "--arch", process.arch];
    const released = startVersion(version, data, up, { FARM_GITHUB_TOKEN: "expired" });
    const [, address] = await released.printed(/FARM_ADDRESS=(\S+)/);
    const env = { FARM_ADDRESS: address, FARM_TOKEN: read(data, "admin.token") };
    const client = clientOf(version, repo.root, { env });
    await until(() => refused.includes(`${first} success`));
    repo.switchTo("--detach");
    const review = repo.commit(breaks("a"));
    repo.git("update-ref", "refs/pull/1/head", review);
    await until(() => refused.includes(`${review} failure`));
    await client.text("approve", (await client.json("runs"))[0].id, "-m", "meant");

    const entry = `100644,${repo.git("rev-parse", "HEAD:t/a.sh")},t${"/folder".repeat(700)}/c.sh`;
    repo.git("update-index", "--add", "--cacheinfo", entry);
    const deep = repo.git("commit-tree", repo.git("write-tree"), "-p", "main", "-m", "Deep");
    repo.git("read-tree", "HEAD");
    repo.git("update-ref", "refs/pull/2/head", deep);
    await released.printed(/Invalid path/);
    await released.stop();

    const cluster = await startCluster(flags, { FARM_GITHUB_TOKEN: "fresh" }, data);
    await cluster.addWorker();
    const wanted = [`${first} success`, `${review} success`, `${deep} failure`];
    await until(() => wanted.every((status) => taken.includes(status)));
    repo.git("update-ref", "refs/heads/main", review);
    const landed = await until(async () =>
      (await cluster.api("/runs")).runs.find(
        ({ commit, kind, finishedAt }) => commit === review && kind === "recorded" && finishedAt,
      ),
    );
    expect(landed).toMatchObject({ state: "green", changed: 1 });
    expect(taken).not.toContain(`${review} failure`);
  });
});
