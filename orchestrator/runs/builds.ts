// Builds once for each command, mode, architecture, sandbox and state of the inputs, however many runs ask.

import { eligible, type Need } from "../../core/eligibility.ts";
import { FarmError } from "../../core/errors.ts";
import type { BuildJob } from "../../core/job.ts";
import { buildFailure } from "../../core/run.ts";
import type { BlobStore } from "../../proto/content/blob-store.ts";
import { digestOf } from "../../proto/content/digest.ts";
import { wholeManifest } from "../content/source.ts";
import type { Emit } from "../events.ts";
import type { Scheduler } from "../scheduling/scheduler.ts";
import { BuildFailed, Priority, type Work } from "../scheduling/work.ts";
import type { Store } from "../store/store.ts";
import type { Lane } from "./plan.ts";

export type Asker = Pick<Work, "runId" | "stalled">;

export interface Built {
  digest: string;
  /** Where it was made, and so where tests must find it. An older worker does not say. */
  path?: string;
  /** The workers that can give it that path. */
  need: Need;
}

type Output = Omit<Built, "need">;

interface Underway {
  output: Promise<Output>;
  askers: Set<Asker>;
  stopping: AbortController;
}

export class Builds {
  private readonly underway = new Map<string, Underway>();

  constructor(
    private readonly store: Store,
    private readonly blobs: BlobStore,
    private readonly scheduler: Scheduler,
    private readonly emit: Emit,
  ) {}

  /** The build goes on for as long as any run still waits for it. */
  async outputOf(lane: Lane, job: BuildJob, asker: Asker, signal: AbortSignal): Promise<Built> {
    // A container can mount the output at a plain process's path, but not the other way round.
    const kinds = eligible(this.scheduler.members.values(), lane.need).map((each) => each.sandbox);
    const sandbox = kinds.includes("process") ? "process" : (kinds[0] ?? lane.need.sandbox);
    const need = { ...lane.need, sandbox };
    const output = await this.build({ ...lane, need }, job, asker, signal);
    return { ...output, need: sandbox === "docker" ? need : lane.need };
  }

  private async build(
    lane: Lane,
    job: BuildJob,
    asker: Asker,
    signal: AbortSignal,
  ): Promise<Output> {
    const { name, system, mode, architecture } = lane.configuration;
    const { image, sandbox } = lane.need;
    const key = digestOf(
      JSON.stringify([job.argv, job.inputs, system, mode, architecture, image, sandbox]),
    );
    const stored = await this.stored(key);
    signal.throwIfAborted();
    if (stored) {
      // Retention spares the outputs that going runs have asked for.
      this.store.sql("UPDATE builds SET built_at = ? WHERE key = ?").run(Date.now(), key);
      this.emit({ type: "BuildReused", run: asker.runId, configuration: name });
      return stored;
    }
    const build = this.underway.get(key) ?? this.start(key, lane, job, asker);
    const own = { ...asker };
    build.askers.add(own);
    return new Promise<Output>((resolve, reject) => {
      signal.addEventListener("abort", () => {
        build.askers.delete(own);
        if (build.askers.size === 0) build.stopping.abort(signal.reason);
        reject(signal.reason);
      });
      build.output.then(resolve, (error: unknown) => {
        const failed = error instanceof BuildFailed;
        reject(
          failed ? new BuildFailed(`${buildFailure} ${name} failed:\n${error.message}`) : error,
        );
      });
    });
  }

  private start(key: string, { need }: Lane, job: BuildJob, { runId }: Asker): Underway {
    const askers = new Set<Asker>();
    const stopping = new AbortController();
    const work: Work = {
      ...need,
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
          this.store
            .sql("INSERT OR REPLACE INTO builds VALUES (?, ?, ?, ?)")
            .run(key, digest, Date.now(), path);
        return { digest, path };
      })
      .finally(() => this.underway.delete(key));
    const build = { output, askers, stopping };
    this.underway.set(key, build);
    return build;
  }

  private async stored(key: string): Promise<Output | undefined> {
    const output = this.store
      .sql<Output>("SELECT output AS digest, out_path AS path FROM builds WHERE key = ?")
      .get(key);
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
