// Puts a worker together from its options.

import fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { findQemu, missingQemu } from "../runtime/vm/emulator.ts";
import type { FarmApi } from "../shared/api/ports.ts";
import { type Machine, machines, poolOf } from "../shared/configuration/platform.ts";
import type { BlobStore } from "../shared/content/blob-store.ts";
import { StatCache } from "../shared/content/stat-cache.ts";
import { isKnownDead, sharedIdentity } from "../shared/host/process-identity.ts";
import { thisHost } from "../shared/host/this-host.ts";
import type { SandboxKind, WorkerInfo } from "../shared/jobs/job.ts";
import { BuildFolders } from "./builds/folders.ts";
import { removeIfUnused } from "./files/out-folders.ts";
import { Workspaces } from "./files/workspaces.ts";
import type { DockerOptions } from "./sandboxes/docker.ts";
import { environmentOf } from "./sandboxes/environment.ts";
import { ProcessSandboxes } from "./sandboxes/process.ts";
import type { SandboxProvider } from "./sandboxes/sandbox.ts";
import { Worker } from "./worker.ts";

export interface WorkerOptions extends DockerOptions {
  /** Holds the workspaces and build folders. */
  folder: string;
  /** The blobs are the orchestrator's too, so the worker evicts none. */
  shared?: boolean;
  /** The limit applies to blobs, and again to workspaces. */
  maxBytes?: number;
  slots: number;
  /** By default the worker serves the host's machine, and each that QEMU is installed for. */
  machines?: Machine[];
  sandbox: SandboxKind;
  /** How many build folders the worker keeps. */
  buildFolders?: number;
  farm: Pick<FarmApi, "workers" | "content">;
  blobs: BlobStore;
  /** By default the cache lasts as long as the worker. */
  stats?: StatCache;
}

const defaultBuildFolders = 16;

export async function startWorker(options: WorkerOptions): Promise<Worker> {
  const { id, slots, sandbox, farm, blobs, folder } = options;
  const log = options.log.child({ worker: id });
  const served = machinesOf(options);
  const temporary = makeTemporaryFolder();
  try {
    const sandboxes = await providerFor({ ...options, log }, temporary);
    const host = thisHost();
    const pools = served.map((machine) => {
      const emulated = machine !== host.machine;
      return {
        name: poolOf(host.system, machine),
        emulated,
        environment: environmentOf(sandboxes, emulated ? machine : undefined),
      };
    });
    const workspaces = new Workspaces(join(folder, "trees"), blobs, farm.content, log, options);
    const buildFolders = new BuildFolders(folder, options.buildFolders ?? defaultBuildFolders);
    const info: WorkerInfo = {
      id,
      slots,
      sandbox,
      pools,
      images: sandboxes.images,
      browsers: await sandboxes.browsers(),
      hasNetwork: options.prepareNetwork !== undefined,
      buildFolders: buildFolders.list(),
    };
    const worker = new Worker({
      info,
      api: farm.workers,
      content: farm.content,
      hash: (options.stats ?? new StatCache()).hash,
      sandboxes,
      workspaces,
      buildFolders,
      blobs,
      temporary,
      log,
    });
    await worker.start();
    return worker;
  } catch (error) {
    await fs.promises.rm(temporary, { recursive: true, force: true });
    throw error;
  }
}

function machinesOf({ machines: wanted, image }: WorkerOptions): Machine[] {
  const host = thisHost();
  const canRun = (machine: Machine): boolean => machine === host.machine || !!findQemu(machine);
  // An image may bring its own QEMU, which shows only once a container runs.
  const lacking = image === undefined ? wanted?.find((machine) => !canRun(machine)) : undefined;
  if (lacking) throw missingQemu(lacking);
  return [...new Set(wanted ?? machines.filter(canRun))];
}

async function providerFor(options: WorkerOptions, temporary: string): Promise<SandboxProvider> {
  if (options.sandbox === "process") return new ProcessSandboxes(temporary);
  const { DockerSandboxes } = await import("./sandboxes/docker.ts");
  return DockerSandboxes.connect(options, temporary);
}

/** The folder is named after this process, so that a later worker can clear up after a killed one. */
export function makeTemporaryFolder(): string {
  const parent = fs.realpathSync(tmpdir());
  for (const name of fs.readdirSync(parent)) {
    if (name.startsWith("farm-out-")) removeIfUnused(join(parent, name));
    const owner = /^farm-(\d+_\w+)-\w{6}$/.exec(name)?.[1]?.replace("_", "@");
    if (owner === undefined || !isKnownDead(owner)) continue;
    // The folder may be another user's, who must then clear it.
    fs.promises.rm(join(parent, name), { recursive: true, force: true }).catch(() => {});
  }
  return fs.mkdtempSync(join(parent, `farm-${sharedIdentity().replace("@", "_")}-`));
}
