// Builds once for each command, mode, architecture, image and set of inputs, however many runs ask.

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

interface Underway {
  output: Promise<string>;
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

  /** The digest of the output. The build goes on for as long as any run still waits for it. */
  async outputOf(lane: Lane, job: BuildJob, asker: Asker, signal: AbortSignal): Promise<string> {
    const { name, system, mode, architecture } = lane.configuration;
    const key = digestOf(
      JSON.stringify([job.argv, job.inputs, system, mode, architecture, lane.need.image]),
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
    return new Promise<string>((resolve, reject) => {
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
      describe: () => ({ build: job }),
      record: () => {},
      stalled(reason) {
        for (const asker of askers) asker.stalled(reason);
      },
    };
    const output = this.scheduler
      .perform(work, stopping.signal)
      .then((digest) => {
        if (digest === undefined)
          throw new FarmError("A worker finished a build without an output.");
        this.store
          .sql("INSERT OR REPLACE INTO builds VALUES (?, ?, ?)")
          .run(key, digest, Date.now());
        return digest;
      })
      .finally(() => this.underway.delete(key));
    const build = { output, askers, stopping };
    this.underway.set(key, build);
    return build;
  }

  private async stored(key: string): Promise<string | undefined> {
    const output = this.store
      .sql<string>("SELECT output FROM builds WHERE key = ?")
      .pluck()
      .get(key);
    try {
      if (output !== undefined) await wholeManifest(output, this.blobs);
      return output;
    } catch (error) {
      // Part of it has left the content store, so it is built again.
      if (error instanceof FarmError) return undefined;
      throw error;
    }
  }
}
