import { randomUUID } from "node:crypto";
import fs from "node:fs";
import { availableParallelism, hostname } from "node:os";
import { join } from "node:path";
import { Option } from "commander";
import type { Teardown } from "../../shared/async/teardown.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import { lockFolder } from "../../shared/host/process-identity.ts";
import { protectOtherRuns } from "../../shared/runs/limits.ts";
import { count } from "../../shared/text/text.ts";
import { type FarmOption, slotsOption } from "../arguments/options.ts";
import type { FarmCommand } from "../farm-command.ts";
import { connectRemote } from "../farms/connect.ts";
import {
  chooseSandbox,
  contentLimitOption,
  dataOption,
  plaintextOption,
  type WorkerOptions,
  workerOptions,
} from "../farms/server-options.ts";
import { limitShutdown, onInterrupt } from "../process/interrupts.ts";
import { serverLog } from "../process/logging.ts";
import { print } from "../terminal/output.ts";

interface Options extends WorkerOptions, FarmOption {
  redis?: string;
  data: string;
  plaintext?: boolean;
  contentLimit: number;
}

export function define(command: FarmCommand): void {
  command
    .description("run a worker; SIGTERM lets its running tests finish, and Ctrl-C stops it at once")
    .farmOption("the orchestrator, with the token in FARM_TOKEN")
    // Released workers needed these two, so the commands that start workers may still have them.
    .addOption(new Option("--redis <url>").env("FARM_REDIS").hideHelp())
    .addOption(new Option("--plaintext-redis").hideHelp())
    .addOption(dataOption("worker"))
    .addOption(plaintextOption())
    .addOption(contentLimitOption())
    .addOption(slotsOption("tests at once (default: one for each core)"))
    .use(workerOptions)
    .example("farm worker --farm 127.0.0.1:7411 --arch x64,riscv64")
    .handler(work);
}

async function work(options: Options, teardown: Teardown): Promise<void> {
  if (!options.farm) throw new UsageError("A worker needs --farm HOST:PORT.");
  const log = serverLog();
  const stopped = new Promise<void>((resolve) => {
    onInterrupt(teardown, (signal, times) => {
      if (signal === "SIGTERM" && times === 1 && drain) drain().then(resolve, resolve);
      else resolve();
    });
    // Under `farm up` there is a channel to the parent, and it closes however the parent ends.
    process.once("disconnect", resolve).channel?.unref();
  });
  void stopped.then(limitShutdown);
  let drain: (() => Promise<void>) | undefined;
  const [{ startWorker }, { BlobStore }] = await Promise.all([
    import("../../worker/start-worker.ts"),
    import("../../shared/content/blob-store.ts"),
  ]);
  teardown.defer(lockFolder(options.data, "worker"));
  teardown.defer(protectOtherRuns());
  const worker = await startWorker({
    id: workerId(options.data),
    folder: options.data,
    slots: options.jobs ?? availableParallelism(),
    machines: options.arch,
    sandbox: await chooseSandbox(options, log),
    image: options.image,
    allowedImages: options.allowImage,
    prepareNetwork: options.prepareNetwork,
    buildFolders: options.buildFolders,
    maxBytes: options.contentLimit * 2 ** 30,
    memoryMb: options.memory,
    pids: options.pids,
    farm: await connectRemote(options.farm, teardown, options.plaintext),
    blobs: teardown.use(new BlobStore(join(options.data, "worker-blobs"))),
    log,
  });
  teardown.defer(() => worker.stop());
  drain = worker.drain;
  if (options.redis) log.warn({}, "a worker uses no Redis; take --redis or FARM_REDIS from it");
  const { id, slots, sandbox, pools } = worker.info;
  const served = pools.map(({ name, emulated }) => (emulated ? `${name} (emulated)` : name));
  print(
    `Worker ${id} serves ${served.join(", ")} with ${count(slots, "slot")} in the ${sandbox} sandbox.`,
  );
  await stopped;
}

/** The id is kept in the data folder, so that a restarted worker knows its leftover containers. */
function workerId(folder: string): string {
  const file = join(folder, "worker.id");
  const known = fs.existsSync(file) ? fs.readFileSync(file, "utf8").trim() : "";
  if (!known) fs.writeFileSync(file, randomUUID().slice(0, 6));
  // The host's name is not stored, so that machines cloned from one disk still differ.
  return `${hostname()}-${fs.readFileSync(file, "utf8").trim()}`;
}
