// A registered worker, and the directives waiting to be sent to it.

import { Bell } from "../../core/bell.ts";
import type { SandboxKind, WorkerInfo } from "../../core/job.ts";
import type { Pool } from "../../core/platform.ts";
import type { Directive } from "../../proto/ports.ts";

export class Member implements WorkerInfo {
  readonly id: string;
  readonly slots: number;
  readonly sandbox: SandboxKind;
  readonly pools: WorkerInfo["pools"];
  readonly images?: string[];
  /** Tasks that it holds and has not reported. */
  load = 0;
  setAside?: string;
  /** Counted in sweeps, not in time, so that a pause of the orchestrator loses no worker. */
  silentSweeps = 0;
  private taking: Pool[] = [];
  private revoked: string[] = [];
  private share: string[] = [];
  private news = true;
  private dismissed = false;
  private readonly bell = new Bell();

  /** `owner` is the name of the token that it registered with. */
  constructor(
    { id, slots, sandbox, pools, images }: WorkerInfo,
    readonly owner: string,
    readonly isRevision1 = false,
  ) {
    this.images = images;
    this.id = id;
    this.slots = slots;
    this.sandbox = sandbox;
    // Without an environment its reports stay out of the cache, for they may have missed something.
    this.pools = isRevision1 ? pools.map(({ name, emulated }) => ({ name, emulated })) : pools;
  }

  get hungry(): boolean {
    return this.load < this.slots;
  }

  takeFrom(pools: Pool[]): void {
    if (pools.join() === this.taking.join()) return;
    this.taking = pools;
    this.nudge();
  }

  revoke(lease: string): void {
    this.revoked.push(lease);
    this.nudge();
  }

  askToShare(lease: string): void {
    this.share.push(lease);
    this.nudge();
  }

  nudge(): void {
    this.news = true;
    this.bell.ring();
  }

  dismiss(): void {
    this.dismissed = true;
    this.bell.ring();
  }

  /** Whatever piles up while one is being sent goes out as one. */
  async *directives(queuePrefix: string, signal: AbortSignal): AsyncIterable<Directive> {
    while (!this.dismissed && !signal.aborted) {
      if (!this.news) {
        await this.bell.wait(undefined, signal);
        continue;
      }
      this.news = false;
      yield {
        queuePrefix,
        pools: this.taking,
        revoked: this.revoked.splice(0),
        share: this.share.splice(0),
      };
    }
  }
}
