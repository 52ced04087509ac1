// One configuration's use of the cache in one run: what it serves, what it keeps, and why not.

import type { ShardJob, Task, TaskReport, WorkerInfo } from "../../core/job.ts";
import { describeName, missing, type Read, type Reads } from "../../core/reads.ts";
import type { Run } from "../../core/run.ts";
import type { TestCase } from "../../core/test-case.ts";
import type { Lane, Plan } from "../runs/plan.ts";
import type { Member } from "../scheduling/member.ts";
import type { CacheTrace } from "../store/result-table.ts";
import type { Store } from "../store/store.ts";
import { CacheKeys } from "./keys.ts";
import { type Host, Present } from "./present.ts";
import { ReadSets } from "./read-sets.ts";
import { type CacheRow, mostVariants, ResultCache } from "./result-cache.ts";
import { withoutOtherTests } from "./warm-reads.ts";

export interface Hit {
  report: TaskReport;
  worker: string;
  steady: boolean;
}

export interface CacheContext {
  store: Store;
  run: Run;
  plan: Plan;
  lane: Lane;
  shard: Omit<ShardJob, "tasks">;
  /** Whether a result from a shared process may be served. */
  warm: boolean;
}

export interface Request {
  testCase: TestCase;
  task: Task;
  /** Why it must run whatever the cache has, as the rest of a sentence about the case. */
  bar?: string;
}

interface Slot extends CacheTrace {
  key: string;
  bar?: string;
  /** Entries that describe the same attempt as a fresh one would, and must agree with it. */
  rivals?: CacheRow[];
  isCrowded?: boolean;
}

interface Candidate {
  row: CacheRow;
  parts: Read[][];
  /** Why it does not hold in this run's trees. */
  stale?: string;
}

/** Those that say more about the machine and the moment than about the test. */
const neverServed = ["Timeout", "Crash", "DartkCrash"];

export class LaneCache {
  /** Otherwise it only lets fresh results evict those that they contradict. */
  readonly serves: boolean;
  private readonly off?: string;
  private readonly results: ResultCache;
  private readonly sets: ReadSets;
  private readonly keys: CacheKeys;
  private readonly present: Present;
  private readonly slots = new Map<number, Slot>();

  constructor(private readonly context: CacheContext) {
    const { store, run, plan, lane, shard } = context;
    const isOptedOut = lane.toolchain.kind === "custom" && !lane.toolchain.cache;
    if (plan.submission.noCache) this.off = "the run had --no-cache";
    else if (isOptedOut) this.off = "its toolchain has `cache: false`";
    this.serves = this.off === undefined;
    this.results = new ResultCache(store, { runId: run.id, trusted: run.kind === "recorded" });
    this.sets = new ReadSets(store);
    this.keys = new CacheKeys(shard, plan.submission.image);
    this.present = new Present(plan.source, shard);
  }

  /** Whether `lookUp` could do anything for this run. */
  get matters(): boolean {
    return this.serves || (this.context.run.kind !== "probe" && !this.results.isEmpty());
  }

  /** Returns the hits, by position. */
  async lookUp(requests: Request[], workers: Member[]): Promise<Map<number, Hit>> {
    const found = requests.map(({ testCase, task, bar }) => {
      const key = this.keys.of(testCase.path, task);
      const rows = this.results.rowsAt(key);
      const slot: Slot = { key, bar, isCrowded: rows.length >= mostVariants };
      this.slots.set(task.id, slot);
      if (!this.serves) slot.rivals = rows;
      return { id: task.id, slot, candidates: this.serves ? rows.map(this.candidateOf) : [] };
    });
    const hits = new Map<number, Hit>();
    if (!this.serves) return hits;
    const live = found.flatMap(({ candidates }) => candidates.filter(({ stale }) => !stale));
    const environments = new Set(live.map(({ row }) => row.environment));
    const hosts = await this.present.ask(
      workers.flatMap((member) => {
        const environment = this.environmentOf(member) ?? "";
        return environments.has(environment) ? { member, environment } : [];
      }),
      new Set(live.map(({ row }) => row.worker)),
      new Set(live.flatMap(({ parts }) => parts)),
    );
    for (const { id, slot, candidates } of found) {
      const hit = this.choose(slot, candidates, hosts);
      if (hit) hits.set(id, { ...hit, report: { ...hit.report, taskId: id } });
    }
    return hits;
  }

  /** For a hit that the run cannot use after all. */
  decline(position: number, why: string): void {
    const slot = this.slots.get(position);
    if (slot) Object.assign(slot, { cacheEntry: undefined, cacheNote: why });
  }

  keep(testCase: TestCase, report: TaskReport, worker: WorkerInfo): void {
    const slot = this.slots.get(report.taskId);
    if (!slot) return;
    for (const { id, report: earlier } of slot.rivals ?? [])
      if (earlier && contradicts(report, JSON.parse(earlier), testCase)) this.results.evict(id);
    slot.rivals = undefined;
    const { reads, executions, emulator } = report;
    if (!this.serves || !reads) return;
    const environment = this.environmentOf(worker);
    const unkept = slot.bar ?? whyUnkept(report, reads, environment);
    const seen = executions[0]?.warm
      ? withoutOtherTests(reads.seen, testCase, this.context.lane)
      : reads.seen;
    const kept = { executions, emulator, sought: reads.sought };
    slot.cacheEntry = this.results.put(slot.key, {
      ...this.sets.save(seen, `root:${testCase.path}`),
      environment: environment ?? "",
      worker: worker.id,
      report: unkept ? null : JSON.stringify(kept),
      unkept: unkept ?? null,
    });
    if (slot.isCrowded) this.results.trim(slot.key, environment ?? "");
  }

  traceOf(position: number): CacheTrace {
    const { cacheEntry, cacheNote = this.off } = this.slots.get(position) ?? {};
    return { cacheEntry, cacheNote };
  }

  /** `why` is the rest of a sentence about the case. */
  withhold(position: number, why: string): void {
    const slot = this.slots.get(position);
    if (slot) this.results.withhold(slot.key, why);
  }

  markSteady(position: number): void {
    const { cacheEntry } = this.slots.get(position) ?? {};
    if (cacheEntry !== undefined) this.results.markSteady(cacheEntry);
  }

  publish(): void {
    if (this.results.fed) this.results.publish();
  }

  private readonly candidateOf = (row: CacheRow): Candidate => {
    const parts = this.sets.partsOf(row);
    if (!parts) return { row, parts: [], stale: "its earlier result has expired" };
    if (row.report === null) return { row, parts, stale: `it ${row.unkept}` };
    const changed = this.present.changedInTrees(parts);
    return { row, parts, stale: changed && describeChange(changed) };
  };

  /** The latest entry that still holds, and that this run may take. */
  private choose(slot: Slot, candidates: Candidate[], hosts: Host[]): Hit | undefined {
    let [hit, nearest]: [Hit?, string?] = [];
    const reasons: string[] = [];
    for (const { row, parts, stale } of candidates) {
      const why = stale ?? this.whyOnNoWorker(row, parts, hosts);
      if (why) {
        reasons.push(why);
        continue;
      }
      slot.rivals = [...(slot.rivals ?? []), row];
      if (hit) continue;
      const { sought, ...report } = JSON.parse(row.report as string);
      const refusal = slot.bar ? `it ${slot.bar}` : this.whyRefused(row, report);
      nearest ??= refusal;
      if (refusal) continue;
      const reads = { seen: parts.flat(), written: [], sought };
      hit = { report: { ...report, reads }, worker: row.worker, steady: row.steady === 1 };
      slot.cacheEntry = row.id;
    }
    if (!hit) slot.cacheNote = nearest ?? reasons[0] ?? "no result has these commands and limits";
    return hit;
  }

  private whyOnNoWorker(row: CacheRow, parts: Read[][], hosts: Host[]): string | undefined {
    const changes = hosts
      .filter(({ environment }) => environment === row.environment)
      .map((host) => this.present.changedOn(host, parts));
    if (changes.length === 0)
      return "no worker that answers has the same sandbox, limits, kernel and processor";
    return changes.includes(undefined) ? undefined : describeChange(changes[0] as Read);
  }

  private whyRefused({ trusted }: CacheRow, { executions }: TaskReport): string | undefined {
    const { run, warm } = this.context;
    if (run.kind === "recorded" && !trusted) return "a recorded run takes nothing from a try run";
    return executions[0]?.warm && !warm ? "its earlier result came from a warm VM" : undefined;
  }

  private environmentOf({ pools, images }: WorkerInfo): string | undefined {
    const { pool, image } = this.context.lane.need;
    // A worker vouches only for its own image. Another may have changed under its name.
    return image !== undefined && image !== images?.[0]
      ? undefined
      : pools.find(({ name }) => name === pool)?.environment;
  }
}

function describeChange({ name, state }: Read): string {
  return `${describeName(name)} ${state === missing ? "is there now" : "has changed"}`;
}

function whyUnkept(
  { executions }: TaskReport,
  reads: Reads,
  environment?: string,
): string | undefined {
  const { outcome } = executions.find((each) => neverServed.includes(each.outcome)) ?? {};
  if (outcome) return `gave ${outcome}`;
  return environment ? reads.unseen : "ran in another image than its worker's own";
}

/** Unless a test simply passes, its output is part of its result. */
function contradicts(fresh: TaskReport, earlier: TaskReport, testCase: TestCase): boolean {
  const [before] = earlier.executions;
  const isPlain = before?.outcome === "Pass" && !testCase.methods && !testCase.staticErrors;
  return fresh.executions.some(
    ({ outcome, log }) => outcome !== before?.outcome || (!isPlain && log !== before.log),
  );
}
