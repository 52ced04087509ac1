import fs from "node:fs";
import { describe } from "vitest";
import { startCluster } from "../support/cluster.ts";
import { preload } from "../support/dart.ts";
import { testEveryToolchain } from "../support/dart-toolchains.ts";
import { dartSdk, lacks, startDocker } from "../support/parts.ts";

describe.skipIf(lacks("dart", "redis", "docker", "chromium"))(
  "a released SDK, on a Docker worker",
  () => {
    testEveryToolchain(async () => {
      const [docker, cluster] = [await startDocker(), await startCluster()];
      const worker = await cluster.addWorker(["--sandbox", "docker", "-j", "1"], docker.env);
      await preload(fs.realpathSync(dartSdk), cluster, worker, 2 ** 16);
      return { env: cluster.env };
    });
  },
);
