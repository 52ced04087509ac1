import { availableParallelism } from "node:os";
import { dirname, join } from "node:path";
import type { Command } from "commander";
import { pause } from "../../shared/async/condition-variable.ts";
import { type Teardown, withTeardown } from "../../shared/async/teardown.ts";
import type { SandboxKind } from "../../shared/jobs/job.ts";
import { commandLine, count } from "../../shared/text/text.ts";
import { example, flagsOf, slotsOption, wholeNumber } from "../arguments/options.ts";
import { ChildWorker } from "../farms/child-worker.ts";
import { startPrivateRedis } from "../farms/private-redis.ts";
import {
  chooseSandbox,
  dataOption,
  type ServeOptions,
  type WorkOptions,
  withServeOptions,
  withWorkOptions,
} from "../farms/server-options.ts";
import { limitStopping, onInterrupt } from "../process/interrupts.ts";
import { serverLog } from "../process/logging.ts";
import { print } from "../terminal/output.ts";

interface Options extends ServeOptions, WorkOptions {
  data: string;
  workers: number;
}

export function define(command: Command): void {
  withServeOptions(
    command.description("run a whole farm on this machine: Redis, orchestrator and workers"),
  )
    .addOption(dataOption("up"))
    .option("--workers <n>", "how many", wholeNumber(0, 256), 1)
    .addOption(slotsOption("tests at once on each worker (default: the cores, shared out)"));
  example(withWorkOptions(command), "farm up --workers 2 --sandbox docker").action(
    (options: Options) =>
      withTeardown(async (teardown) => {
        process.exitCode = await up(options, teardown);
      }),
  );
}

async function up(options: Options, teardown: Teardown): Promise<number> {
  const interrupted = new Promise<number>((resolve) => onInterrupt(teardown, () => resolve(0)));
  void interrupted.then(limitStopping);
  const log = serverLog();
  const sandbox = await chooseSandbox(options, log);
  const { startServer } = await import("../../orchestrator/index.ts");
  const redis = await startPrivateRedis(teardown, log);
  // Its own workers come through a socket, so they need no certificate and no open port.
  const socket = join(dirname(redis), "farm.sock");
  const server = await startServer(
    { ...options, redis, socket, awaitedWorkers: options.workers, log },
    teardown,
  );
  const token = server.replaceToken("local-workers", ["worker"]);
  const workers = Array.from({ length: options.workers }, (_, index) => {
    const data = join(options.data, `worker-${index + 1}`);
    const flags = [
      "--farm",
      `unix:${socket}`,
      "--redis",
      redis,
      "--data",
      data,
      ...workerFlags(options, sandbox),
    ];
    return new ChildWorker(flags, token, log);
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
    `  export FARM_ADDRESS=${server.grpc} FARM_TOKEN=$(cat ${commandLine([server.tokenFile])})`,
  );
  return ended;
}

function workerFlags(
  { workers, jobs, arch, image, allowImage, memory, pids, contentLimit, ...others }: Options,
  sandbox: SandboxKind,
): string[] {
  const slots = jobs ?? Math.max(1, Math.floor(availableParallelism() / workers));
  return flagsOf({
    sandbox,
    jobs: slots,
    arch: arch?.join(),
    image,
    "allow-image": allowImage?.join(),
    "content-limit": contentLimit,
    "prepare-network": others.prepareNetwork,
    "build-folders": others.buildFolders,
    memory,
    pids,
  });
}
