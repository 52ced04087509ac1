// One configuration's use of the cache in one run: lookups, new entries and evictions.

import type { Runner } from "../../runtime/toolchain/runner.ts";
import type { Settings } from "../../runtime/toolchain/toolchain.ts";
import type { TestCase } from "../../shared/cases/test-case.ts";
import { memoised } from "../../shared/collections/groups.ts";
import type { Configuration } from "../../shared/configuration/configuration.ts";
import type { Task, TaskReport, WorkerInfo } from "../../shared/jobs/job.ts";
import { outputSize } from "../../shared/jobs/output-size.ts";
import type { Reads } from "../../shared/jobs/reads.ts";
import { crashes } from "../../shared/outcomes/outcome.ts";
import type { Member } from "../scheduling/member.ts";
import type { CacheTrace } from "../store/results/stored-result.ts";
import { type CacheRow, type CacheTable, maxVariants } from "../store/tables/cache-table.ts";
import type { Influence } from "../store/tables/stored-influence.ts";
import {
  type CaseState,
  environmentOf,
  type Hit,
  HitDecider,
  type LookupContext,
  noEntry,
} from "./decide-hit.ts";
import { speaksFor } from "./influence.ts";
import { CacheKeys } from "./keys.ts";
import { ReadSets } from "./read-sets.ts";

interface CacheContext extends LookupContext {
  noCache?: boolean;
  configuration: Configuration;
  toolchain: Settings;
  runner: Runner;
}

export interface CacheRequest {
  testCase: TestCase;
  task: Task;
  /** Why the case must run whatever the cache has, as the rest of a sentence about the case. */
  whyMustRun?: string;
  /** The case runs again this once, and its new result is kept. */
  isRenewed?: boolean;
}

/** These outcomes say more about the machine and the moment than about the test. */
const neverServed = ["Timeout", ...crashes];

/** A lookup has its entries in memory, so those with more output than this share an allowance. */
const largeOutput = 256 * 2 ** 10;
const allowanceForLarge = 64 * 2 ** 20;

export class ConfigurationCache {
  /** A disabled cache only lets fresh results evict the entries that they contradict. */
  readonly isEnabled: boolean;
  private readonly whyOff?: string;
  private readonly idOf = memoised((influence: Influence) => this.table.putInfluence(influence));
  private readonly sets: ReadSets;
  private readonly keys: CacheKeys;
  private readonly decider: HitDecider;
  private readonly states = new Map<number, CaseState>();
  /** The size of the large entries that this configuration has found or made. */
  private sizeOfLarge = 0;
  private deferredRequestAt?: (position: number) => CacheRequest;

  constructor(
    private readonly table: CacheTable,
    private readonly context: CacheContext,
  ) {
    const { noCache, toolchain, need, shard } = context;
    if (noCache) this.whyOff = "the run had --no-cache";
    else if (toolchain.isUncached) this.whyOff = "its toolchain has `cache: false`";
    this.isEnabled = this.whyOff === undefined;
    this.sets = new ReadSets(table);
    this.keys = new CacheKeys(shard, need.image, context.configuration.variant);
    this.decider = new HitDecider(context, this.sets, table);
  }

  /**
   * Says how to get each case's request, and returns whether `lookUp` could find anything. If not,
   * a case gets its key only once there is something to keep.
   */
  open(requestAt: (position: number) => CacheRequest): boolean {
    if (!this.isEnabled && this.context.run.kind === "probe") return false;
    const mayFind = this.table.hasKeysWith(this.keys.prefix);
    if (this.isEnabled && !mayFind) this.deferredRequestAt = requestAt;
    return mayFind;
  }

  /** Returns the hits, by position. */
  async lookUp(requests: CacheRequest[], workers: Member[]): Promise<Map<number, Hit>> {
    const keys = requests.map(({ testCase, task }) => this.keys.of(testCase.path, task));
    const rowsByKey = this.table.rowsAt(keys);
    const lookups = requests.map(({ task, whyMustRun, isRenewed }, at) => {
      const [key, rows] = [keys[at] as string, rowsByKey[at] as CacheRow[]];
      const state: CaseState = { key, whyMustRun, isRenewed, isFull: rows.length >= maxVariants };
      this.states.set(task.id, state);
      for (const { report } of rows)
        if (report && report.length > largeOutput) this.sizeOfLarge += report.length;
      if (!this.isEnabled) state.equivalents = rows;
      return { position: task.id, state, rows };
    });
    return this.isEnabled ? this.decider.decide(lookups, workers) : new Map();
  }

  /** Turns a hit that the run cannot use into a miss. */
  decline(position: number, why: string): void {
    const state = this.stateAt(position);
    if (state) Object.assign(state, { cacheEntry: undefined, cacheNote: why });
  }

  keep(testCase: TestCase, report: TaskReport, worker: WorkerInfo): void {
    const state = report.reads ? this.stateAt(report.taskId) : this.states.get(report.taskId);
    if (!state) return;
    for (const { id, report: earlier } of state.equivalents ?? [])
      if (earlier && contradicts(report, JSON.parse(earlier), testCase)) this.table.evict(id);
    state.equivalents = undefined;
    const { reads, executions, emulator, artifacts } = report;
    if (!this.isEnabled || !reads) return;
    const environment = environmentOf(worker, this.context.need);
    const unkept =
      state.whyMustRun ?? whyNotKept(report, reads, environment) ?? this.makeRoomFor(report);
    const narrowed =
      executions[0]?.warm && this.context.runner.readsWhenWarm?.(testCase, reads.seen);
    const seen = narrowed || reads.seen;
    const kept = { executions, emulator, artifacts, sought: reads.sought };
    const { run, provenance } = this.context;
    const influence = provenance.influenceOn(report, worker);
    const writer = { runId: run.id, influence: this.idOf(influence) };
    state.isBorrowed = !speaksFor(run.kind, influence);
    state.cacheEntry = this.table.put(writer, state.key, {
      ...this.sets.save(seen, `root:${testCase.path}`),
      environment: environment ?? "",
      worker: worker.id,
      report: unkept ? null : JSON.stringify(kept),
      unkept: unkept ?? null,
    });
    if (state.isFull) this.table.trim(writer, state.key, environment ?? "");
  }

  traceOf(position: number): CacheTrace {
    const state = this.states.get(position);
    const cacheNote = state ? state.cacheNote : this.deferredRequestAt && noEntry;
    return { cacheEntry: state?.cacheEntry, cacheNote: cacheNote ?? this.whyOff };
  }

  /** Stops a case's entries from being served. `why` is the rest of a sentence about the case. */
  withhold(position: number, why: string): void {
    const state = this.stateAt(position);
    if (state) this.table.withhold(state.key, why);
  }

  markConfirmed(position: number): void {
    const { cacheEntry, isBorrowed } = this.states.get(position) ?? {};
    if (cacheEntry !== undefined && !isBorrowed) this.table.markSteady(cacheEntry);
  }

  /** Says why not, if there is no room. */
  private makeRoomFor(report: TaskReport): string | undefined {
    const size = outputSize(report);
    if (size <= largeOutput) return undefined;
    if (this.sizeOfLarge + size > allowanceForLarge)
      return "printed more than the cache has room for";
    this.sizeOfLarge += size;
    return undefined;
  }

  private stateAt(position: number): CaseState | undefined {
    const known = this.states.get(position);
    if (known || !this.deferredRequestAt) return known;
    const { testCase, task, whyMustRun } = this.deferredRequestAt(position);
    const state = { key: this.keys.of(testCase.path, task), whyMustRun, cacheNote: noEntry };
    this.states.set(position, state);
    return state;
  }
}

function whyNotKept(
  { executions }: TaskReport,
  reads: Reads,
  environment?: string,
): string | undefined {
  const { outcome } = executions.find((each) => neverServed.includes(each.outcome)) ?? {};
  if (outcome) return `gave ${outcome}`;
  if (executions.some(({ screenshot }) => screenshot)) return "failed in a browser";
  return environment
    ? reads.unseen
    : "ran on an older worker, or in another image than its worker's own";
}

/** Unless a test simply passes, its output is part of its result. */
function contradicts(fresh: TaskReport, earlier: TaskReport, testCase: TestCase): boolean {
  const [before] = earlier.executions;
  const isPlain = before?.outcome === "Pass" && !testCase.methods && !testCase.staticErrors;
  return fresh.executions.some(
    ({ outcome, skipped, log }) =>
      outcome !== before?.outcome ||
      !skipped !== !before.skipped ||
      (!isPlain && log !== before.log),
  );
}
