// Keeps sandboxes alive between tasks, because starting one costs more than many tests do.

import { isAbsolute } from "node:path";
import { guestOf } from "../../runtime/vm/emulator.ts";
import type { ContentApi } from "../../shared/api/ports.ts";
import { Teardown } from "../../shared/async/teardown.ts";
import { once } from "../../shared/collections/groups.ts";
import type { HashFile } from "../../shared/content/capture.ts";
import { thisHost } from "../../shared/host/this-host.ts";
import type { Assignment, ShardJob, Task, TaskReport, TreeRef } from "../../shared/jobs/job.ts";
import { Executor } from "../executor/executor.ts";
import { Allowances } from "../executor/post-mortem/allowance.ts";
import { FileKeeper } from "../executor/post-mortem/file-keeper.ts";
import { PostMortem } from "../executor/post-mortem/post-mortem.ts";
import { prepareVm } from "../executor/prepare-vm.ts";
import { SkipPatterns } from "../executor/skip-patterns.ts";
import type { HeldTree, Workspaces } from "../files/workspaces.ts";
import { type NamedTree, ReadNamer } from "../reads/read-namer.ts";
import { SystemFiles } from "../reads/system-files.ts";
import type { SandboxProvider } from "../sandboxes/sandbox.ts";

interface CacheEntry {
  /** No sandbox serves two runs, so nothing that one leaves behind can reach another. */
  key: string;
  runId: number;
  executor: Executor;
  idleSince: number;
  /** Closes the sandbox, and then lets its workspaces go. */
  close(): Promise<void>;
}

const idleMs = 20_000;
/** Once this many sandboxes were exposed by tests that are not edited, new ones would fare no better. */
const maxSurprises = 3;

export class Executors {
  /** The least recently used executor comes first. */
  private readonly idle: CacheEntry[] = [];
  /** Counts, by key, the sandboxes that a test which is not edited has exposed to the review. */
  private readonly surprises = new Map<string, number>();
  private readonly skipPatterns = new SkipPatterns();
  private readonly allowances = new Allowances();
  private newestRun = 0;
  private closingOlderRuns = Promise.resolve();
  private readonly closing = new Set<Promise<void>>();

  constructor(
    private readonly provider: SandboxProvider,
    private readonly workspaces: Workspaces,
    private readonly hash: HashFile,
    private readonly maxIdle: number,
    /** Where failing tests' files go. Without it, none are kept. */
    private readonly content?: ContentApi,
  ) {}

  /** An abort ends the sandbox, and the tasks with it. Not every task need get a report. */
  async execute(
    job: Assignment,
    shard: ShardJob,
    tasks: Task[],
    signal: AbortSignal,
  ): Promise<TaskReport[]> {
    const { configuration, root, out, keyed = false, edited } = shard;
    const key = [job.runId, job.image, configuration, root, out, keyed].join("\0");
    const mayBeForAll = edited !== undefined && !tasks.some(({ isEdited }) => isEdited);
    const entry = this.takeIdle(key, mayBeForAll) ?? (await this.open(key, job, shard));
    const { exposure } = entry.executor;
    const wasExposed = exposure.isExposed;
    const discard = (): void => this.discard(entry.close);
    signal.addEventListener("abort", discard);
    try {
      signal.throwIfAborted();
      const reports = await entry.executor.execute(tasks, edited);
      if (mayBeForAll && !wasExposed && exposure.isExposed)
        this.surprises.set(key, (this.surprises.get(key) ?? 0) + 1);
      signal.throwIfAborted();
      entry.idleSince = Date.now();
      this.idle.push(entry);
      if (this.idle.length > this.maxIdle) void this.closeIdle((each) => each === this.idle[0]);
      return reports;
    } catch (error) {
      discard();
      throw error;
    } finally {
      signal.removeEventListener("abort", discard);
    }
  }

  closeUnused(): void {
    void this.closeIdle(({ idleSince }) => Date.now() - idleSince > idleMs);
  }

  /** No task may be running when this is called. */
  async close(): Promise<void> {
    await Promise.all([this.closeIdle(() => true), this.skipPatterns.close()]);
  }

  /** Tasks whose results could serve all reviews are kept out of the sandboxes that this one has reached. */
  private takeIdle(key: string, mayBeForAll: boolean): CacheEntry | undefined {
    const own = this.idle.filter((entry) => entry.key === key);
    const fitting = own.findLast(({ executor }) => executor.exposure.isExposed !== mayBeForAll);
    const wantsNew = mayBeForAll && (this.surprises.get(key) ?? 0) < maxSurprises;
    const entry = fitting ?? (wantsNew ? undefined : own.at(-1));
    if (entry) this.idle.splice(this.idle.indexOf(entry), 1);
    return entry;
  }

  private async open(
    key: string,
    { runId, image }: Assignment,
    shard: ShardJob,
  ): Promise<CacheEntry> {
    const teardown = new Teardown();
    const close = once(() => teardown.close());
    const hold = async (tree: TreeRef): Promise<HeldTree> => {
      const unconfined = !this.provider.confines;
      const held = await (unconfined && shard.outPath && tree === shard.out
        ? this.workspaces.holdAt(tree, shard.outPath)
        : this.workspaces.hold(tree, unconfined));
      teardown.defer(held.release);
      return held;
    };
    try {
      // A workspace that no sandbox holds can be checked for litter, and updated in place for this run.
      const isNewRun = runId > this.newestRun;
      this.newestRun = Math.max(runId, this.newestRun);
      if (isNewRun) this.surprises.clear();
      if (isNewRun) this.closingOlderRuns = this.closeIdle((entry) => entry.runId !== runId);
      await this.closingOlderRuns;
      const root = await hold(shard.root);
      const vmHome = await hold(shard.vm.home ?? shard.root);
      const out = shard.out === undefined ? vmHome : await hold(shard.out);
      const guest = guestOf(shard, thisHost().machine);
      const request = {
        root: root.folder,
        vmHome: vmHome.folder,
        out: out.folder,
        outPath: shard.outPath,
        guest,
        image,
        runId,
        forBuild: false,
      };
      const sandbox = teardown.use(await this.provider.open(request));
      const trees: NamedTree[] = [{ tree: "root", ...root, ...sandbox.root }];
      if (shard.out) trees.push({ tree: "out", ...out, ...sandbox.out });
      // A home that is used in place is as much this machine's as any other folder.
      const { home } = shard.vm;
      if (home && home !== shard.out && !isAbsolute(home))
        trees.push({ tree: "vm", ...vmHome, ...sandbox.vmHome });
      const system = new SystemFiles(this.provider.systemMounts(guest, image), this.hash);
      const namer = new ReadNamer({ sandbox, trees, system, keyed: shard.keyed === true });
      const vm = await prepareVm(sandbox, shard);
      const allowance = this.allowances.ofRun(runId);
      const files = new FileKeeper(sandbox, shard.configuration, allowance, this.content);
      const openDebugging = () => this.provider.open({ ...request, debugs: shard.machine });
      const postMortem = teardown.use(new PostMortem(files, vm, shard, allowance, openDebugging));
      const skips = this.skipPatterns.ofRun(runId);
      const executor = new Executor(sandbox, vm, shard, namer, skips, postMortem);
      return { key, runId, executor, idleSince: 0, close };
    } catch (error) {
      this.discard(close);
      throw error;
    }
  }

  private async closeIdle(unwanted: (entry: CacheEntry) => boolean): Promise<void> {
    for (const entry of this.idle.filter(unwanted)) {
      this.idle.splice(this.idle.indexOf(entry), 1);
      this.discard(entry.close);
    }
    await Promise.all(this.closing);
  }

  private discard(close: () => Promise<void>): void {
    // What a sandbox fails to remove goes with the worker's temporary folder.
    const closed = close().catch(() => {});
    this.closing.add(closed);
    void closed.then(() => this.closing.delete(closed));
  }
}
