// A real orchestrator and Redis, with the made-up checkout and a fleet that runs nothing.

import fs from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { connectFarm } from "../../../proto/grpc/client.ts";
import { bytesIn, farmCommand, onLoopback } from "../../../scripts/lib/farm.ts";
import { temporaryFolder } from "../../../scripts/lib/files.ts";
import { type Started, start } from "../../../scripts/lib/processes.ts";
import { pause } from "../../../shared/async/condition-variable.ts";
import type { Teardown } from "../../../shared/async/teardown.ts";
import { sum } from "../../../shared/collections/groups.ts";
import { send } from "../../../shared/content/transfer.ts";
import type { Run, Submission } from "../../../shared/runs/run.ts";
import type { FleetSettings } from "./fleet.ts";
import { snapshot } from "./project.ts";

export interface Rig {
  /** Resolves with the verdict, which must be green. */
  run(configurations: string[], more?: Partial<Submission>): Promise<Run>;
  get(path: string): Promise<string>;
  /** The sum of the metrics that start so. */
  total(series: string): Promise<number>;
  peakMegabytes(): number;
  cpuSeconds(): Record<"orchestrator" | "redis" | "workers", number>;
  storedBytes(): number;
}

function cpuSecondsOf({ child }: Started): number {
  const fields = fs.readFileSync(`/proc/${child.pid}/stat`, "utf8").split(") ")[1]?.split(" ");
  return (Number(fields?.[11]) + Number(fields?.[12])) / 100;
}

export async function startRig(
  teardown: Teardown,
  fleet: Omit<FleetSettings, "address" | "token">,
): Promise<Rig> {
  const data = temporaryFolder(teardown);
  const redis = join(data, "redis.sock");
  const queue = start(
    teardown,
    ["redis-server", "--port", "0", "--unixsocket", redis, "--save", ""],
    data,
  );
  await queue.printed(/ready to accept/i);
  const flags = ["--data", data, "--redis", redis, ...onLoopback];
  const server = start(teardown, [...farmCommand, "orchestrator", ...flags], data, {
    FARM_LOG_LEVEL: "warn",
  });
  const [, address = "", web = ""] = await server.printed(/is at (\S+) and (\S+);/);
  const token = fs.readFileSync(join(data, "admin.token"), "utf8").trim();
  const farm = teardown.use(connectFarm(address, token));
  const source = snapshot();
  await send(source, farm.content);

  const program = fileURLToPath(new URL("fleet.js", import.meta.url));
  const settings: FleetSettings = { ...fleet, address, token };
  const workers = start(teardown, [process.execPath, program, JSON.stringify(settings)], data);
  while ((await farm.runs.listWorkers()).length < fleet.workers) {
    if (workers.child.exitCode !== null) throw new Error(workers.seen.all);
    await pause(200);
  }
  const get = async (path: string): Promise<string> => {
    const answer = await fetch(web + path, { headers: { authorization: `Bearer ${token}` } });
    if (!answer.ok) throw new Error(`${path} gave ${answer.status}.`);
    return answer.text();
  };
  return {
    async run(configurations, more) {
      let run = await farm.runs.submit({
        kind: "try",
        targets: configurations.map((configuration) => ({
          configuration,
          selectors: [],
          vm: { path: "out/dart" },
        })),
        tests: [],
        source: source.digest,
        host: { system: "linux", machine: "x64" },
        review: "bench",
        reproduceFlags: [],
        ...more,
      });
      for await (const next of farm.runs.watch(run.id, new AbortController().signal)) run = next;
      if (run.state === "green" && run.done === run.planned) return run;
      throw new Error(
        `${JSON.stringify({ ...run, configurations: undefined })}\n${server.seen.all.slice(-2000)}`,
      );
    },
    get,
    async total(series) {
      const lines = (await get("/metrics")).split("\n").filter((line) => line.startsWith(series));
      return sum(lines.map((line) => Number(line.split(" ").at(-1))));
    },
    peakMegabytes: () =>
      Number(
        /VmHWM:\s*(\d+)/.exec(fs.readFileSync(`/proc/${server.child.pid}/status`, "utf8"))?.[1],
      ) / 1000,
    cpuSeconds: () => ({
      orchestrator: cpuSecondsOf(server),
      redis: cpuSecondsOf(queue),
      workers: cpuSecondsOf(workers),
    }),
    storedBytes: () => bytesIn(join(data, "farm.db")),
  };
}
