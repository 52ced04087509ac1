// Drains and lost workers, between today's farm and the released workers, clients and orchestrators.

import { describe, expect, test } from "vitest";
import { onLoopback } from "../../scripts/lib/farm.ts";
import { expectRefusal, until } from "../support/cli.ts";
import { startCluster } from "../support/cluster.ts";
import { read, shellProject, tempFolder } from "../support/files.ts";
import { lacks } from "../support/parts.ts";
import { clientOf, releases, startVersion, today } from "./versions.ts";

const place = ["--sandbox", "process", "--arch", process.arch, "-j", 1];

describe.skipIf(lacks("redis")).each(releases)("release %s", (version) => {
  test("its worker stays drained across restarts, and its client takes no lost worker for a live one", async () => {
    const [cluster, data] = [await startCluster(), tempFolder()];
    const startWorker = async () => {
      const args = ["worker", "--redis", cluster.redis.url, "--data", data, ...place];
      const worker = startVersion(version, data, args, cluster.env);
      return { ...worker, id: (await worker.printed(/Worker (\S+) serves/))[1] };
    };
    const root = shellProject({ a: "true\n" });
    const [client, older] = [today, version].map((each) => clientOf(each, root, cluster));
    const isConnected = async () => (await cluster.api("/workers")).workers.length > 0;
    const first = await startWorker();
    await first.stop();
    await until(async () => !(await isConnected()));
    expectRefusal(await older.try(), 3, /No worker serves/);

    await client.text("workers", "drain", first.id);
    await startWorker();
    await cluster.orchestrator.stop("SIGKILL");
    await cluster.startOrchestrator();
    await until(isConnected);
    expectRefusal(await client.try(), 3, /is drained/);
    await client.text("workers", "resume", first.id);
    expect((await older.try()).code).toBe(0);
  });

  test("today's client says what its farm cannot tell, and drains there", async () => {
    const data = tempFolder();
    const up = startVersion(version, data, ["up", "--data", data, ...onLoopback, ...place]);
    const [, address] = await up.printed(/up at (\S+) /);
    const env = { FARM_ADDRESS: address, FARM_TOKEN: read(data, "admin.token") };
    const client = clientOf(today, shellProject({ a: "true\n" }), { env });
    expect((await client.farm("workers")).stderr).toContain("too old to tell");
    const [{ id }] = (await client.json("workers")).workers;
    expect((await client.farm("workers", "drain", id)).stderr).toContain("forgets a drain");
    expectRefusal(await client.try(), 3, /is drained/);
  });
});
