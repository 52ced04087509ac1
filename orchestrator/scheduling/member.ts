// A registered worker, and the directives waiting to be sent to it.

import type { Directive, Question } from "../../shared/api/ports.ts";
import { ConditionVariable } from "../../shared/async/condition-variable.ts";
import type { Machine, Pool } from "../../shared/configuration/platform.ts";
import { type Drain, setAsideFor } from "../../shared/jobs/fleet.ts";
import type { SandboxKind, WorkerInfo } from "../../shared/jobs/job.ts";
import { firstCachedRevision } from "../../shared/jobs/revisions.ts";

const answerMs = 10_000;

export class Member implements WorkerInfo {
  readonly id: string;
  readonly slots: number;
  readonly sandbox: SandboxKind;
  readonly pools: WorkerInfo["pools"];
  readonly images?: string[];
  readonly hasNetwork?: boolean;
  buildFolders: string[];
  readonly isRevision1: boolean;
  readonly browsers?: string[];
  readonly isTryOnly: boolean;
  /** Counts the tasks that the worker holds and has not reported. */
  load = 0;
  setAside?: string;
  drain?: Drain;
  trouble?: string;
  /** Counts the sweeps since the worker last held a task. */
  idleSweeps = 0;
  /** Silence is counted in sweeps, not in time, so that a paused orchestrator loses no worker. */
  silentSweeps = 0;
  private activePools: Pool[] = [];
  private revoked: string[] = [];
  private share: string[] = [];
  private questions: Question[] = [];
  private readonly unanswered = new Map<number, (states?: string[]) => void>();
  private asked = 0;
  private poolTurn = 0;
  private hasNews = true;
  private isDisconnected = false;
  private readonly stateChanged = new ConditionVariable();

  /** `owner` is the name of the token that the worker registered with. */
  constructor(
    info: WorkerInfo,
    readonly owner: string,
    readonly revision = Number.POSITIVE_INFINITY,
  ) {
    const { id, slots, sandbox, pools, images, hasNetwork, browsers, buildFolders = [] } = info;
    this.isTryOnly = info.isTryOnly === true;
    this.isRevision1 = revision === 1;
    this.images = images;
    this.hasNetwork = hasNetwork;
    this.browsers = browsers;
    this.buildFolders = buildFolders;
    this.id = id;
    this.slots = slots;
    this.sandbox = sandbox;
    // Without an environment, a worker neither feeds the cache nor is asked about cached reads.
    const isCached = revision >= firstCachedRevision;
    this.pools = isCached ? pools : pools.map(({ name, emulated }) => ({ name, emulated }));
  }

  get hasFreeSlots(): boolean {
    return this.load < this.slots;
  }

  /** Undoing a drain also takes back a worker that was set aside for another reason. */
  setDrain(drain: Drain | undefined): void {
    this.drain = drain;
    this.setAside = drain && setAsideFor(drain);
  }

  takeFrom(pools: Pool[]): void {
    if (pools.join() === this.activePools.join()) return;
    this.activePools = pools;
    this.wake();
  }

  /** Lists the pools that have work for the worker. Each takes its turn at the front. */
  poolsInTurn(): Pool[] {
    const first = this.poolTurn++ % Math.max(1, this.activePools.length);
    return [...this.activePools.slice(first), ...this.activePools.slice(0, first)];
  }

  revoke(lease: string): void {
    this.revoked.push(lease);
    this.wake();
  }

  askToShare(lease: string): void {
    this.share.push(lease);
    this.wake();
  }

  /** Asks for the states of the worker's own files. Undefined if no answer comes in time. */
  statesOf(machine: Machine, names: string[], image?: string): Promise<string[] | undefined> {
    if (this.isDisconnected) return Promise.resolve(undefined);
    const id = ++this.asked;
    return new Promise((resolve) => {
      const timer = setTimeout(() => this.answered(id), answerMs);
      this.unanswered.set(id, (states) => {
        clearTimeout(timer);
        resolve(states);
      });
      this.questions.push({ id, machine, names, image });
      this.wake();
    });
  }

  answered(question: number, states?: string[]): void {
    this.unanswered.get(question)?.(states);
    this.unanswered.delete(question);
  }

  wake(): void {
    this.hasNews = true;
    this.stateChanged.notifyAll();
  }

  disconnect(): void {
    this.isDisconnected = true;
    for (const question of this.unanswered.keys()) this.answered(question);
    this.stateChanged.notifyAll();
  }

  /** Whatever piles up while a directive is being sent goes out together in the next. */
  async *directives(queuePrefix: string, signal: AbortSignal): AsyncIterable<Directive> {
    while (!this.isDisconnected && !signal.aborted) {
      if (!this.hasNews) {
        await this.stateChanged.wait(undefined, signal);
        continue;
      }
      this.hasNews = false;
      yield {
        queuePrefix,
        pools: this.activePools,
        revoked: this.revoked.splice(0),
        share: this.share.splice(0),
        questions: this.questions.splice(0),
      };
    }
  }
}
