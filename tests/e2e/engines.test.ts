// Other engines than a Docker that runs as root, and what `farm doctor` makes of them.

import { createServer } from "node:http";
import { expect, test } from "vitest";
import { onLoopback } from "../../scripts/lib/farm.ts";
import { cleanUp } from "../support/cleanup.ts";
import { expectRefusal, farm } from "../support/cli.ts";
import { tempFolder } from "../support/files.ts";
import { lacks, startPodman } from "../support/parts.ts";

async function dockerRowOf(env) {
  const { stdout } = await farm(tempFolder(), ["doctor", "--json"], env);
  return JSON.parse(stdout).find(({ name }) => name === "Docker");
}

/** It describes itself as rootless Docker 20.10 does without cgroups, and starts no container. */
async function rootlessStandIn() {
  const created = [];
  const answers = {
    "/info": {
      SecurityOptions: ["name=rootless"],
      CgroupDriver: "none",
      CgroupVersion: "1",
      MemoryLimit: false,
      PidsLimit: false,
    },
    "/containers/json": [],
  };
  const server = createServer(async (request, response) => {
    const [path] = request.url.split("?");
    const body = Buffer.concat(await request.toArray()).toString();
    if (path !== "/containers/create")
      return response.end(JSON.stringify(answers[path] ?? { Id: "i" }));
    created.push(JSON.parse(body));
    return response.writeHead(500).end('{"message":"no runtime"}');
  });
  const socket = `${tempFolder()}/engine.sock`;
  await new Promise((resolve) => server.listen(socket, resolve));
  cleanUp(() => server.close().closeAllConnections());
  return { created, env: { DOCKER_HOST: `unix://${socket}` } };
}

test.skipIf(lacks("podman"))("Podman builds, and runs a passing and a failing case", async () => {
  expect(await dockerRowOf(await startPodman())).toMatchObject({
    detail: expect.stringContaining("a build and two cases come out right"),
    state: "ok",
  });
});

test("an engine that answers and runs nothing is not ok, and a rootless one runs as its own user", async () => {
  const { created, env } = await rootlessStandIn();
  expect(await dockerRowOf(env)).toMatchObject({
    state: "missing",
    detail: expect.stringContaining("no runtime"),
  });
  expect(created[0].User).toBe("0:0");
});

test.skipIf(lacks("redis"))(
  "`farm up` names a limit that the engine lacks, and says how to get a launcher",
  async () => {
    const { env } = await rootlessStandIn();
    const up = (flags, more) =>
      farm(tempFolder(), ["up", "--data", tempFolder(), ...onLoopback, ...flags], {
        ...env,
        ...more,
      });
    expectRefusal(await up(["--memory", "500"]), 2, /cannot limit memory or processes/);
    expectRefusal(
      await up([], { FARM_LAUNCHER: "node" }),
      2,
      /needs the C launcher. To get it, unset/,
    );
  },
);
