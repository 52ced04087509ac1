// Keeps sandboxes alive between tasks, because starting one costs more than many tests do.

import { isAbsolute } from "node:path";
import { memoised } from "../../shared/collections/groups.ts";
import type { HashFile } from "../../shared/content/capture.ts";
import { thisHost } from "../../shared/host/this-host.ts";
import type { Assignment, ShardJob, Task, TaskReport, TreeRef } from "../../shared/jobs/job.ts";
import type { Read } from "../../shared/jobs/reads.ts";
import type { ReadsOf } from "../executor/chain.ts";
import { Executor } from "../executor/executor.ts";
import { type PreparedVm, prepareVm } from "../executor/prepare-vm.ts";
import type { Sandbox } from "../executor/sandbox.ts";
import type { Hold, Workspaces } from "../files/workspaces.ts";
import { type NamedTree, ReadNamer } from "../reads/read-namer.ts";
import { SystemFiles } from "../reads/system-files.ts";
import { NodeFinder } from "../sandboxes/node-finder.ts";
import type { SandboxProvider } from "../sandboxes/provider.ts";

interface Station {
  /** No sandbox serves two runs, so nothing that one leaves behind can reach another. */
  key: string;
  runId: number;
  sandbox: Sandbox;
  executor: Executor;
  nodes: NodeFinder;
  idleSince: number;
}

const idleMs = 20_000;

export class Executors {
  /** Least recently used first. */
  private readonly idle: Station[] = [];
  private newestRun = 0;
  private makingWay = Promise.resolve();
  private readonly closing = new Set<Promise<void>>();

  constructor(
    private readonly provider: SandboxProvider,
    private readonly workspaces: Workspaces,
    private readonly hash: HashFile,
    private readonly maxIdle: number,
  ) {}

  /** An abort ends the sandbox, and the tasks with it. Not every task need get a report. */
  async execute(
    job: Assignment,
    shard: ShardJob,
    tasks: Task[],
    signal: AbortSignal,
  ): Promise<TaskReport[]> {
    const key = [job.runId, job.image, shard.configuration, shard.root, shard.out].join("\0");
    const at = this.idle.findLastIndex((station) => station.key === key);
    const station =
      (at < 0 ? undefined : this.idle.splice(at, 1)[0]) ?? (await this.open(key, job, shard));
    const discard = (): void => this.discard(station.sandbox);
    signal.addEventListener("abort", discard);
    try {
      signal.throwIfAborted();
      const complete = await Promise.all(tasks.map((task) => station.nodes.complete(task)));
      const reports = await station.executor.execute(complete);
      signal.throwIfAborted();
      station.idleSince = Date.now();
      this.idle.push(station);
      this.trim(() => this.idle.length > this.maxIdle);
      return reports;
    } catch (error) {
      discard();
      throw error;
    } finally {
      signal.removeEventListener("abort", discard);
    }
  }

  closeUnused(): void {
    this.trim((oldest) => Date.now() - oldest.idleSince > idleMs);
  }

  /** Call once no task is running. */
  async close(): Promise<void> {
    await this.closeIdle(() => true);
  }

  private async open(key: string, { runId, image }: Assignment, shard: ShardJob): Promise<Station> {
    const holds: Hold[] = [];
    const hold = async (tree: TreeRef): Promise<Hold> => {
      const unconfined = !this.provider.confines;
      const held = await (unconfined && shard.outPath && tree === shard.out
        ? this.workspaces.holdAt(tree, shard.outPath)
        : this.workspaces.hold(tree, unconfined));
      holds.push(held);
      return held;
    };
    const release = (): void => {
      for (const held of holds.splice(0)) held.release();
    };
    let sandbox: Sandbox | undefined;
    try {
      // A workspace that no sandbox holds can be checked for litter, and updated in place for this run.
      const isNewRun = runId > this.newestRun;
      this.newestRun = Math.max(runId, this.newestRun);
      if (isNewRun) this.makingWay = this.closeIdle((station) => station.runId !== runId);
      await this.makingWay;
      const root = await hold(shard.root);
      const vmHome = await hold(shard.vm.home ?? shard.root);
      const out = shard.out === undefined ? vmHome : await hold(shard.out);
      const guest = shard.machine === thisHost().machine ? undefined : shard.machine;
      const opened = await this.provider.open({
        root: root.folder,
        vmHome: vmHome.folder,
        out: out.folder,
        outPath: shard.outPath,
        guest,
        image,
        runId,
        forBuild: false,
      });
      sandbox = { ...opened, close: () => opened.close().finally(release) };
      const trees: NamedTree[] = [{ tree: "root", ...root, ...sandbox.root }];
      if (shard.out) trees.push({ tree: "out", ...out, ...sandbox.out });
      // A home that is used in place is as much this machine's as any other folder.
      const { home } = shard.vm;
      if (home && home !== shard.out && !isAbsolute(home))
        trees.push({ tree: "vm", ...vmHome, ...sandbox.vmHome });
      const system = new SystemFiles(this.provider.systemMounts(guest, image), this.hash);
      const namer = new ReadNamer({ sandbox, trees, system, keyed: shard.keyed === true });
      const vm = await prepareVm(sandbox, shard);
      const nodes = new NodeFinder(sandbox);
      const executor = new Executor(sandbox, vm, shard, readsWith(vm, nodes, namer, system));
      return { key, runId, sandbox, executor, nodes, idleSince: 0 };
    } catch (error) {
      if (sandbox) this.discard(sandbox);
      else release();
      throw error;
    }
  }

  private async closeIdle(unwanted: (station: Station) => boolean): Promise<void> {
    for (const station of this.idle.filter(unwanted)) {
      this.idle.splice(this.idle.indexOf(station), 1);
      this.discard(station.sandbox);
    }
    await Promise.all(this.closing);
  }

  private trim(unwanted: (oldest: Station) => boolean): void {
    for (let oldest = this.idle[0]; oldest && unwanted(oldest); oldest = this.idle[0]) {
      this.idle.shift();
      this.discard(oldest.sandbox);
    }
  }

  private discard(sandbox: Sandbox): void {
    // What a sandbox fails to remove goes with the worker's temporary folder.
    const closed = sandbox.close().catch(() => {});
    this.closing.add(closed);
    void closed.then(() => this.closing.delete(closed));
  }
}

/** Adds what the worker looked up on a case's behalf. */
function readsWith(
  { fromWorkersPath }: PreparedVm,
  nodes: NodeFinder,
  namer: ReadNamer,
  system: SystemFiles,
): ReadsOf {
  const readOf = memoised((program: string): Read => {
    const name = `program:${program}`;
    return { name, state: system.statesOf([name])[0] ?? "" };
  });
  return (accesses, failed) => {
    const reads = namer.readsOf(accesses, failed);
    if (fromWorkersPath !== undefined) reads.seen.push(readOf(fromWorkersPath));
    if (nodes.hasLookedFurther && fromWorkersPath !== "node") reads.seen.push(readOf("node"));
    return reads;
  };
}
