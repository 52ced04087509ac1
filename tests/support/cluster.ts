// A real farm of separate processes, each with a data folder of its own.

import { farm, startFarm } from "./cli.ts";
import { read, tempFolder } from "./files.ts";
import { startRedis } from "./parts.ts";

/** `variables` are for the orchestrator, and its workers take their FARM_WAIT_SCALE too. */
export async function startCluster(flags = [], variables = {}, data = tempFolder()) {
  const redis = await startRedis();
  const { FARM_WAIT_SCALE } = variables;
  // A hunt would run tests that count their own attempts, so only a test that asks for "--hunt" gets one.
  const given = flags.includes("--hunt")
    ? flags.filter((flag) => flag !== "--hunt")
    : [...flags, "--no-hunt"];
  const cluster = {
    redis,
    data,
    address: "127.0.0.1:0",
    http: "127.0.0.1:0",
    env: {},
    orchestrator: undefined,
    /** Again on the same ports, after the last one was stopped. */
    async startOrchestrator() {
      const addresses = ["--listen", cluster.address, "--http", cluster.http];
      cluster.orchestrator = startFarm(
        data,
        ["orchestrator", "--redis", redis.url, "--data", data, ...addresses, ...given],
        variables,
      );
      [, cluster.address, cluster.http] = await cluster.orchestrator.printed(
        /is at (\S+) and https?:\/\/(\S+);/,
      );
      cluster.env = { FARM_ADDRESS: cluster.address, FARM_TOKEN: read(data, "admin.token") };
    },
    async addWorker(args = ["--sandbox", "process"], env = {}, folder = tempFolder()) {
      const worker = startFarm(folder, ["worker", "--data", folder, ...args], {
        ...cluster.env,
        ...(FARM_WAIT_SCALE && { FARM_WAIT_SCALE }),
        ...env,
      });
      const [, id] = await worker.printed(/Worker (\S+) serves/);
      return { ...worker, id, folder };
    },
    /** The HTTP API, as the admin. */
    async api(path, body = undefined, token = cluster.env.FARM_TOKEN.trim()) {
      const headers = { authorization: `Bearer ${token}`, "content-type": "application/json" };
      const response = await fetch(`http://${cluster.http}/api${path}`, {
        method: body ? "POST" : "GET",
        headers,
        body: JSON.stringify(body),
      });
      return { status: response.status, ...(await response.json()) };
    },
    token: async (name, roles) =>
      (await farm(data, ["token", "create", name, "--role", roles], cluster.env)).stdout.trim(),
    get: (path) => fetch(`http://${cluster.http}${path}`),
  };
  await cluster.startOrchestrator();
  return cluster;
}

/** The pino lines that a server has written. */
export function logOf({ seen }, message) {
  const lines = seen.stderr
    .split("\n")
    .filter((line) => line.startsWith("{") && line.endsWith("}"));
  return lines.map((line) => JSON.parse(line)).filter(({ msg }) => msg === message);
}
