// The released `farm` commands and today's, as clients and as workers.

import fs from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { packageRoot } from "../../shared/host/package-root.ts";
import { farmMain, startProcess } from "../support/cli.ts";
import { startCluster } from "../support/cluster.ts";
import { jsonLines, read, shellConfig, tempFolder } from "../support/files.ts";

export const today = "today";
export const releases = read(import.meta.dirname, "commits.txt")
  .trim()
  .split("\n");
export const [firstRelease] = releases;

function mainOf(version) {
  if (version === today) return farmMain;
  const folder = join(packageRoot, ".cache/releases", version);
  if (!fs.existsSync(join(folder, ".built")))
    throw new Error(`The release ${version} is not built; run scripts/build-releases.sh.`);
  return join(folder, "dist/cli/main.js");
}

export const startVersion = (version, cwd, args, env) =>
  startProcess([process.execPath, mainOf(version), ...args.map(String)], { cwd, env });

/** Returns the worker's id. */
export async function addWorker(cluster, version, slots = 2) {
  const data = tempFolder();
  const place = ["--sandbox", "process", "--arch", process.arch, "-j", slots];
  const args = ["worker", "--redis", cluster.redis.url, "--data", data, ...place];
  const worker = startVersion(version, data, args, cluster.env);
  const [, id] = await worker.printed(/Worker (\S+) serves/);
  return id;
}

/** Today's orchestrator, with one worker of this version. */
export async function farmWith(version, slots = undefined) {
  const cluster = await startCluster();
  return { ...cluster, workerId: await addWorker(cluster, version, slots) };
}

/** Without a cluster, the client uses its own embedded farm. */
export function clientOf(version, root, cluster = undefined) {
  const client = {
    farm: (...args) => startVersion(version, root, args, cluster?.env).ended,
    /** The stdout of a command that must succeed. */
    async text(...args) {
      const { code, stdout, all } = await client.farm(...args);
      expect(code, all).toBe(0);
      return stdout;
    },
    json: async (...args) => JSON.parse(await client.text(...args, "--json")),
    /** For `submit` and `watch`. Also returns the run's id, and results.json as the client wrote it. */
    async follow(...args) {
      const out = tempFolder();
      const ended = await client.farm(...args, "--output-directory", out);
      const results = fs.existsSync(join(out, "results.json"))
        ? jsonLines(out, "results.json")
        : [];
      return {
        ...ended,
        id: Number(/^Run (\d+)/m.exec(ended.stdout)?.[1]),
        results,
        actuals: Object.fromEntries(results.map(({ name, actual }) => [name, actual])),
      };
    },
    try: (...args) => client.follow("submit", "-n", shellConfig, ...args),
    record: (...args) => client.try("--record", ...args),
  };
  return client;
}

/** For `expectVerdict`: the client's exit code and the farm's results, since the first release prints no grounds. */
export async function withGrounds(cluster, running) {
  const run = await running;
  const { results = [] } = await cluster.api(`/runs/${run.id}/results`);
  return { ...run, results };
}

/** The exit code and the actuals, with the client's output if they differ. */
export async function expectRun(running, code, actuals) {
  const run = await running;
  expect({ code: run.code, actuals: run.actuals }, run.all).toEqual({ code, actuals });
  return run;
}
