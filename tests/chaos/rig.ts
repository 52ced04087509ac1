// A farm of real processes, and the faults that can be dealt to it.

import { spawnSync } from "node:child_process";
import fs from "node:fs";
import { join } from "node:path";
import Database from "better-sqlite3";
import { Queue } from "bullmq";
import Docker from "dockerode";
import { Redis } from "ioredis";
import { farmCommand } from "../../scripts/lib/farm.ts";
import { temporaryFolder } from "../../scripts/lib/files.ts";
import { dockerSocketIn, startDockerEngine, startRedisServer } from "../../scripts/lib/parts.ts";
import { type Started, start } from "../../scripts/lib/processes.ts";
import { pause } from "../../shared/async/condition-variable.ts";
import type { Teardown } from "../../shared/async/teardown.ts";
import { scaledWait } from "../../shared/async/wait-scale.ts";

export class Rig {
  readonly env: Record<string, string> = {};
  private readonly folder: string;
  private readonly socket: string;
  private redis?: Started;
  private dockerd?: Started;
  private orchestrator?: Started;
  private readonly workers: (Started | undefined)[] = [undefined, undefined, undefined];

  /** With `docker`, a private engine is started, which needs root, and the first worker uses it. */
  constructor(
    private readonly teardown: Teardown,
    private readonly random: () => number,
    private readonly docker: boolean,
  ) {
    this.folder = temporaryFolder(teardown);
    // An engine that was restarted in a hurry leaves its data folder mounted on itself.
    if (docker) teardown.defer(() => spawnSync("umount", ["--lazy", join(this.folder, "docker")]));
    this.socket = join(this.folder, "redis.sock");
  }

  async start(): Promise<void> {
    await Promise.all([this.startRedis(), this.docker && this.startDocker()]);
    await this.startOrchestrator();
    await Promise.all(this.workers.map((_, at) => this.startWorker(at)));
  }

  /** Each deals its fault, and returns once the part is back. */
  faults(): Record<string, () => Promise<unknown>> {
    const anyWorker = (): number => Math.floor(this.random() * this.workers.length);
    const restartWorker = (signal: NodeJS.Signals) => async (): Promise<void> => {
      const at = anyWorker();
      await end(this.workers[at], signal);
      await this.startWorker(at);
    };
    const withDocker = {
      "container removed": async (): Promise<void> => {
        const engine = new Docker({ socketPath: dockerSocketIn(this.folder) });
        // It may be going by itself just now.
        for (const { Id } of await engine.listContainers())
          await engine
            .getContainer(Id)
            .remove({ force: true })
            .catch(() => {});
      },
      "Docker frozen": () => this.freeze(this.dockerd, 20_000),
      "Docker restarted": () => end(this.dockerd, "SIGTERM").then(() => this.startDocker()),
    };
    return {
      "worker killed": restartWorker("SIGKILL"),
      "worker drained": restartWorker("SIGTERM"),
      "worker frozen": () => this.freeze(this.workers[anyWorker()], 12_000),
      "orchestrator killed": () =>
        end(this.orchestrator, "SIGKILL").then(() => this.startOrchestrator()),
      "Redis restarted empty": () => end(this.redis, "SIGKILL").then(() => this.startRedis()),
      "Redis flushed": () => this.tellRedis("FLUSHALL"),
      "Redis frozen": () => this.freeze(this.redis, 12_000),
      // Nothing can listen on port 0, so it stays a replica with no primary.
      "Redis read-only": () => this.spoilRedis("REPLICAOF 127.0.0.1 0", "REPLICAOF NO ONE"),
      "Redis out of memory": () =>
        this.spoilRedis("CONFIG SET maxmemory 1", "CONFIG SET maxmemory 0"),
      "foreign outcomes in Redis": () => this.queueForeignOutcomes(),
      "blob corrupted": async () => {
        const db = new Database(join(this.folder, `worker-${anyWorker()}/worker-blobs/blobs.db`));
        db.exec("UPDATE small SET data = x'00' WHERE row % 7 = 0");
        db.close();
      },
      ...(this.docker && withDocker),
    };
  }

  logs(): string {
    return [this.orchestrator, ...this.workers]
      .map((part) => part?.seen.all.slice(-3000))
      .join("\n");
  }

  /** A second, and now and then long enough for the others to give the part up. */
  private sometimes(longMs: number): number {
    return scaledWait(this.random() < 0.2 ? longMs : 1000);
  }

  private async freeze(part: Started | undefined, longMs: number): Promise<void> {
    part?.child.kill("SIGSTOP");
    await pause(this.sometimes(longMs));
    part?.child.kill("SIGCONT");
  }

  private async spoilRedis(fault: string, cure: string): Promise<void> {
    await this.tellRedis(fault);
    await pause(this.sometimes(6000));
    await this.tellRedis(cure);
  }

  private async tellRedis(command: string): Promise<void> {
    const [name = "", ...words] = command.split(" ");
    const redis = new Redis(this.socket);
    await redis.call(name, ...words).finally(() => redis.disconnect());
  }

  private async queueForeignOutcomes(): Promise<void> {
    const connection = new Redis(this.socket);
    const [mark] = await connection.keys("farm-*:orchestrator");
    const queue = new Queue("outcomes", { connection, prefix: mark?.split(":")[0] });
    const executions = [{ outcome: "Crash", times: 1, timeMs: 1, peakMemoryKb: 1, log: "" }];
    const body = JSON.stringify({ reports: [{ taskId: 1, executions }], returned: [] });
    await queue.add("batch", { body, signature: "" }).finally(() => connection.disconnect());
  }

  private readonly startPart = (argv: string[], cwd: string): Started =>
    start(this.teardown, argv, cwd);

  private async startRedis(): Promise<void> {
    const listen = ["--port", "0", "--unixsocket", this.socket];
    this.redis = await startRedisServer(this.startPart, this.folder, listen);
  }

  private async startDocker(): Promise<void> {
    this.dockerd = await startDockerEngine(this.startPart, this.folder, [
      "--shutdown-timeout",
      "1",
    ]);
  }

  private async startOrchestrator(): Promise<void> {
    const flags = [
      "--redis",
      this.socket,
      "--data",
      "data",
      "--listen",
      this.env.FARM_ADDRESS ?? "127.0.0.1:0",
      "--http",
      "127.0.0.1:0",
    ];
    this.orchestrator = start(
      this.teardown,
      [...farmCommand, "orchestrator", ...flags],
      this.folder,
    );
    this.env.FARM_ADDRESS = (await this.orchestrator.printed(/is at (\S+)/))[1] ?? "";
    this.env.FARM_TOKEN = fs.readFileSync(join(this.folder, "data/admin.token"), "utf8").trim();
  }

  private async startWorker(at: number): Promise<void> {
    const flags = [
      "--data",
      `worker-${at}`,
      "-j",
      "2",
      "--sandbox",
      this.docker && at === 0 ? "docker" : "process",
    ];
    const worker = start(this.teardown, [...farmCommand, "worker", ...flags], this.folder, {
      ...this.env,
      DOCKER_HOST: `unix://${dockerSocketIn(this.folder)}`,
    });
    this.workers[at] = worker;
    await worker.printed(/serves/);
  }
}

async function end(part: Started | undefined, signal: NodeJS.Signals): Promise<void> {
  part?.child.kill(signal);
  await part?.ended;
}
