// Makes the plans of runs, and keeps what they have in common from one run to the next.

import type { BlobStore } from "../../../shared/content/blob-store.ts";
import type { StatCache } from "../../../shared/content/stat-cache.ts";
import type { Submission } from "../../../shared/runs/run.ts";
import { FileMemory } from "../../sources/file-memory.ts";
import { openSource } from "../../sources/source.ts";
import { type Plan, planRun } from "./plan.ts";

export class Planner {
  private readonly memory = new FileMemory();

  /** `isServing` says that this process answers other machines, and so must never be kept busy. */
  constructor(
    private readonly blobs: BlobStore,
    private readonly stats: StatCache,
    readonly isServing: boolean,
  ) {}

  /** The plan can be used until the signal aborts, which its owner must do in the end. */
  async plan(submission: Submission, signal: AbortSignal): Promise<Plan> {
    const source = await openSource(submission.source, this.blobs, this.stats, this.memory);
    signal.throwIfAborted();
    return planRun(submission, source);
  }

  async close(): Promise<void> {
    this.stats.save();
  }
}
