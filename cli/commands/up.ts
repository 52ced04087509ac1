import { availableParallelism } from "node:os";
import { dirname, join, resolve } from "node:path";
import { localWorkers } from "../../shared/access/roles.ts";
import { pause } from "../../shared/async/condition-variable.ts";
import type { Teardown } from "../../shared/async/teardown.ts";
import { commandLine, count } from "../../shared/text/text.ts";
import { farmCommand } from "../../shared/views/commands.ts";
import { whyNoJobs } from "../../shared/views/describe-workers.ts";
import { flagsOf, slotsOption, wholeNumber } from "../arguments/options.ts";
import type { FarmCommand } from "../farm-command.ts";
import { ChildWorker } from "../farms/child-worker.ts";
import { startPrivateRedis } from "../farms/private-redis.ts";
import {
  chooseSandbox,
  dataOption,
  type OrchestratorOptions,
  orchestratorOptions,
  type WorkerOptions,
  workerOptions,
} from "../farms/server-options.ts";
import { limitShutdown, onInterrupt } from "../process/interrupts.ts";
import { serverLog } from "../process/logging.ts";
import { print, warn } from "../terminal/output.ts";

interface Options extends OrchestratorOptions, WorkerOptions {
  workers: number;
}

export function define(command: FarmCommand): void {
  command
    .description("run a whole farm on this machine: Redis, orchestrator and workers")
    .use(orchestratorOptions)
    .addOption(dataOption("up"))
    .option("--workers <n>", "how many", wholeNumber(0, 256), 1)
    .addOption(slotsOption("tests at once on each worker (default: the cores, shared out)"))
    .use(workerOptions)
    .example("farm up --workers 2 --sandbox docker")
    .handler(up);
}

async function up(options: Options, teardown: Teardown): Promise<number> {
  const interrupted = new Promise<number>((resolve) => onInterrupt(teardown, () => resolve(0)));
  void interrupted.then(limitShutdown);
  const log = serverLog();
  const sandbox = await chooseSandbox(options, log);
  const { startServer } = await import("../../orchestrator/index.ts");
  const redis = await startPrivateRedis(teardown, log);
  // The farm's own workers come through a socket, so they need no certificate and no open port.
  const socket = join(dirname(redis), "farm.sock");
  const server = await startServer(
    { ...options, redis, socket, awaitedWorkers: options.workers, log },
    teardown,
  );
  const token = server.replaceToken(localWorkers, ["worker"]);
  const workers = Array.from({ length: options.workers }, (_, index) => {
    const data = join(options.data, `worker-${index + 1}`);
    const flags = flagsOf({ farm: `unix:${socket}`, data, sandbox });
    return new ChildWorker([...flags, ...workerFlags(options)], token, log);
  });
  teardown.defer(() => Promise.all(workers.map((worker) => worker.close())));

  // A worker that cannot start has said why on stderr, and its exit code becomes ours.
  const ended = Promise.race([interrupted, ...workers.map((worker) => worker.failed)]);
  while (server.notReady()) {
    if ((await Promise.race([ended, pause(50)])) !== undefined) return ended;
  }
  print(
    `The farm is up at ${server.grpc} and ${server.web}, with ${count(workers.length, `${sandbox} worker`)}. To use it:`,
  );
  print(
    `  export FARM_ADDRESS=${commandLine([server.grpc])} FARM_TOKEN=$(${commandLine(["cat", resolve(server.tokenFile)])})`,
  );
  warn(
    server.drainedWorkers().map((worker) => {
      const resume = farmCommand("workers", ["resume", worker.id], []);
      return `${worker.id} takes no jobs: ${whyNoJobs(worker)}. Undo that with \`${resume}\`.`;
    }),
  );
  return ended;
}

function workerFlags(options: Options): string[] {
  return flagsOf({
    jobs: options.jobs ?? Math.max(1, Math.floor(availableParallelism() / options.workers)),
    arch: options.arch?.join(),
    image: options.image,
    "allow-image": options.allowImage?.join(),
    "content-limit": options.contentLimit,
    "prepare-network": options.prepareNetwork,
    "build-folders": options.buildFolders,
    memory: options.memory,
    pids: options.pids,
  });
}
