// Runs one task or one build on this machine, with the code that a worker runs it with.

import fs from "node:fs";
import { join } from "node:path";
import type { Teardown } from "../../shared/async/teardown.ts";
import { StatCache } from "../../shared/content/stat-cache.ts";
import type { Log } from "../../shared/errors/log.ts";
import type { BuildJob } from "../../shared/jobs/build.ts";
import type { Assignment, Fault, Task, TaskReport } from "../../shared/jobs/job.ts";
import { runBuild } from "../builds/build.ts";
import { BuildFolders } from "../builds/folders.ts";
import { Workspaces } from "../files/workspaces.ts";
import { Executors } from "../jobs/executors.ts";
import { ProcessSandboxes } from "../sandboxes/process.ts";
import { makeTemporaryFolder } from "../start-worker.ts";
import type { RunFiles, Shard } from "./run-files.ts";

const ignore = (): void => {};
const silent: Log = {
  debug: ignore,
  info: ignore,
  warn: ignore,
  error: ignore,
  child: () => silent,
};

/** A store that claims to have every blob, so that what a task or a build makes is sent nowhere. */
const nowhere = { findMissing: async () => [], upload: async () => {}, async *download() {} };

export class LocalWorker {
  /** Everything is below this folder, which goes when the command ends. */
  readonly folder = makeTemporaryFolder();
  readonly sandboxes = new ProcessSandboxes(this.folder);
  private readonly hash = new StatCache().hash;
  private readonly job: Assignment;
  private readonly workspaces: Workspaces;
  private readonly executors: Executors;

  constructor(
    private readonly files: RunFiles,
    teardown: Teardown,
  ) {
    const { folder, sandboxes, hash } = this;
    teardown.defer(() => fs.promises.rm(folder, { recursive: true, force: true }));
    this.job = { lease: "", runId: files.runId, jobId: "" };
    this.workspaces = new Workspaces(join(folder, "trees"), files.blobs, files.blobs, silent);
    this.executors = teardown.use(new Executors(sandboxes, this.workspaces, hash, 1));
  }

  async execute(shard: Shard, task: Task, signal: AbortSignal): Promise<TaskReport> {
    const tasks = [task];
    const [report] = await this.executors.execute(this.job, { ...shard, tasks }, tasks, signal);
    return report as TaskReport;
  }

  /** Builds from scratch. Returns why the build failed, if it did. */
  async build(
    job: BuildJob,
    watcher: { print(text: string): void; signal: AbortSignal },
  ): Promise<Fault | undefined> {
    const { files, folder, sandboxes, workspaces, hash } = this;
    await files.fetch(job.inputs);
    const tools = {
      sandboxes,
      workspaces,
      hash,
      buildFolders: new BuildFolders(folder, 1),
      blobs: files.blobs,
      content: nowhere,
      temporary: folder,
    };
    return (await runBuild(this.job, job, tools, watcher)).fault;
  }
}
