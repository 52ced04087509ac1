// Builds once for each command, mode, architecture, sandbox and state of the inputs, however many runs ask.

import { eligible, type Need } from "../../../core/eligibility.ts";
import { FarmError } from "../../../core/errors.ts";
import type { Emit } from "../../../core/events.ts";
import {
  type BuildJob,
  outInContainers,
  type SandboxKind,
  sandboxKinds,
} from "../../../core/job.ts";
import { buildFailure } from "../../../core/run.ts";
import type { BlobStore } from "../../../storage/content/blob-store.ts";
import { digestOf } from "../../../storage/content/digest.ts";
import type { Scheduler } from "../../scheduling/scheduler.ts";
import { BuildFailed, Priority, type Workload } from "../../scheduling/workload.ts";
import { wholeManifest } from "../../sources/source.ts";
import type { BuildOutput, BuildTable } from "../../store/tables/build-table.ts";
import type { PlannedConfiguration } from "../plan/plan.ts";

export type Asker = Pick<Workload, "runId" | "stalled">;

export interface Built extends BuildOutput {
  /** The workers that can give it its path. */
  need: Need;
}

type Target = Pick<PlannedConfiguration, "configuration" | "need">;

interface Underway {
  output: Promise<BuildOutput>;
  askers: Set<Asker>;
  stopping: AbortController;
}

function keyOf({ configuration, need }: Target, job: BuildJob, sandbox?: SandboxKind): string {
  const { system, mode, architecture } = configuration;
  return digestOf(
    JSON.stringify([
      job.argv,
      job.inputs,
      system,
      mode,
      architecture,
      need.image,
      sandbox,
      ...(job.outputs ?? []),
    ]),
  );
}

export class Builds {
  private readonly underway = new Map<string, Underway>();

  constructor(
    private readonly table: BuildTable,
    private readonly blobs: BlobStore,
    private readonly scheduler: Scheduler,
    private readonly emit: Emit,
  ) {}

  /** The build goes on for as long as any run still waits for it. */
  async outputOf(target: Target, job: BuildJob, asker: Asker, signal: AbortSignal): Promise<Built> {
    const { name } = target.configuration;
    const workers = eligible(this.scheduler.members.values(), target.need);
    // A container can mount the output at a plain process's path, but not the other way round.
    const sandbox =
      sandboxKinds.find((kind) => workers.some((each) => each.sandbox === kind)) ??
      target.need.sandbox;
    const usable = (output: BuildOutput): Built => ({
      ...output,
      need: output.path === outInContainers ? { ...target.need, sandbox: "docker" } : target.need,
    });
    // After a restart the workers are not back yet.
    for (const kind of sandbox ? [sandbox] : sandboxKinds) {
      const stored = await this.stored(keyOf(target, job, kind));
      if (!stored) continue;
      signal.throwIfAborted();
      // Retention spares the outputs that going runs have asked for.
      this.table.noteUse(keyOf(target, job, kind));
      this.emit({ type: "BuildReused", run: asker.runId, configuration: name });
      return usable(stored);
    }
    signal.throwIfAborted();
    const key = keyOf(target, job, sandbox);
    const build =
      this.underway.get(key) ??
      this.start(key, { ...target, need: { ...target.need, sandbox } }, job, asker);
    const own = { ...asker };
    build.askers.add(own);
    return new Promise<Built>((resolve, reject) => {
      signal.addEventListener("abort", () => {
        build.askers.delete(own);
        if (build.askers.size === 0) build.stopping.abort(signal.reason);
        reject(signal.reason);
      });
      build.output.then(
        (output) => resolve(usable(output)),
        (error: unknown) => {
          const failed = error instanceof BuildFailed;
          reject(
            failed ? new BuildFailed(`${buildFailure} ${name} failed:\n${error.message}`) : error,
          );
        },
      );
    });
  }

  private start(key: string, target: Target, job: BuildJob, { runId }: Asker): Underway {
    const askers = new Set<Asker>();
    const stopping = new AbortController();
    const work: Workload = {
      ...target.need,
      runId,
      priority: Priority.build,
      items: [{ id: 0 }],
      avoid: [...this.scheduler.members.values()].flatMap(({ id, isBeforeRevision3 }) =>
        isBeforeRevision3 ? id : [],
      ),
      describe: () => ({ build: job }),
      record: () => {},
      stalled(reason) {
        for (const asker of askers) asker.stalled(reason);
      },
    };
    const output = this.scheduler
      .perform(work, stopping.signal)
      .then(({ output: digest, outPath: path } = {}) => {
        if (digest === undefined)
          throw new FarmError("A worker finished a build without an output.");
        // An older worker's build may have linked a stale object, and serves only its own run.
        if (path !== undefined)
          this.table.put(keyOf(target, job, path === outInContainers ? "docker" : "process"), {
            digest,
            path,
          });
        return { digest, path };
      })
      .finally(() => this.underway.delete(key));
    const build = { output, askers, stopping };
    this.underway.set(key, build);
    return build;
  }

  private async stored(key: string): Promise<BuildOutput | undefined> {
    const output = this.table.get(key);
    try {
      if (output !== undefined) await wholeManifest(output.digest, this.blobs);
      return output;
    } catch (error) {
      // Part of it has left the content store, so it is built again.
      if (error instanceof FarmError) return undefined;
      throw error;
    }
  }
}
