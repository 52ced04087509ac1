import { expect, test } from "vitest";
import { connectFarm } from "../../proto/grpc/client.ts";
import { capture } from "../../shared/content/capture.ts";
import { send } from "../../shared/content/transfer.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import { owned } from "../support/cleanup.ts";
import { submit } from "../support/cli.ts";
import { startCluster } from "../support/cluster.ts";
import { endlessProject } from "../support/endless-project.ts";
import { folderWith, host, shellConfig, shellProject } from "../support/files.ts";
import { lacks } from "../support/parts.ts";
import { team } from "../support/team.ts";
import { watchedBy } from "../support/trybot.ts";

test.skipIf(lacks("redis"))(
  "a farm goes on serving while a plan never ends, and then refuses that one",
  async () => {
    const cluster = await startCluster([], { FARM_PLANNING_SECONDS: "10" });
    const worker = await cluster.addWorker();
    const { runs, content } = owned(connectFarm(cluster.address, cluster.env.FARM_TOKEN.trim()));
    const snapshot = capture(folderWith(endlessProject), [""]);
    await send(snapshot, content);
    const targets = [{ configuration: "sh", selectors: [], vm: { path: "sh" } }];
    const submission = { kind: "try", targets, tests: [], host, review: "", reproduceFlags: [] };
    const endless = runs.submit({ ...submission, source: snapshot.digest }).catch((error) => error);

    const other = await submit(shellProject({ a: "" }), ["-n", shellConfig], cluster.env);
    expect(other.code, other.all).toBe(0);
    expect(await endless).toBeInstanceOf(UsageError);
    expect((await runs.listRuns(1))[0]).toMatchObject({
      state: "invalid",
      ending: { kind: "overLimit" },
      note: expect.stringMatching(/^At d0\/.* the farm's limit of 10 seconds/),
    });
    expect(await runs.listWorkers()).toMatchObject([{ id: worker.id }]);
  },
);

test.skipIf(lacks("redis"))(
  "a review whose files never end is refused, and the farm goes on to the next",
  async () => {
    const repo = team();
    const { propose } = await watchedBy(repo, undefined, { FARM_PLANNING_SECONDS: "4" });
    repo.branch("endless");
    const { "farm.yaml": _, ...links } = endlessProject;
    repo.commit({ ...links, "t/deep": { link: "../d0" } });
    const { code, note } = await propose("pull/1/head");
    expect(note).toContain("limit of 4 seconds");
    expect(code).toBe(1);
    repo.branch("plain");
    repo.commit();
    expect((await propose("pull/2/head")).state).toBe("green");
  },
);
