// One configuration's use of the cache in one run: what it serves, what it keeps, and why not.

import type { Runner } from "../../runtime/toolchain/runner.ts";
import type { Settings } from "../../runtime/toolchain/toolchain.ts";
import type { TestCase } from "../../shared/cases/test-case.ts";
import type { Need } from "../../shared/jobs/eligibility.ts";
import type { ShardJob, Task, TaskReport, WorkerInfo } from "../../shared/jobs/job.ts";
import { describeName, missing, type Read, type Reads } from "../../shared/jobs/reads.ts";
import { crashes } from "../../shared/outcomes/outcome.ts";
import type { Run } from "../../shared/runs/run.ts";
import type { Member } from "../scheduling/member.ts";
import type { Source } from "../sources/source.ts";
import type { CacheTrace } from "../store/results/placed.ts";
import {
  type CacheRow,
  type CacheTable,
  type CacheWriter,
  mostVariants,
} from "../store/tables/cache-table.ts";
import { CacheKeys } from "./keys.ts";
import { ReadChecker, type Responder } from "./read-checker.ts";
import { ReadSets } from "./read-sets.ts";

export interface Hit {
  report: TaskReport;
  worker: string;
  steady: boolean;
}

export interface CacheContext {
  table: CacheTable;
  run: Pick<Run, "id" | "kind">;
  noCache?: boolean;
  source: Source;
  toolchain: Settings;
  runner: Runner;
  need: Need;
  shard: Omit<ShardJob, "tasks">;
  /** Whether a result from a shared process may be served. */
  warm: boolean;
}

export interface CacheRequest {
  testCase: TestCase;
  task: Task;
  /** Why the case must run whatever the cache has, as the rest of a sentence about the case. */
  whyMustRun?: string;
}

interface CaseState extends CacheTrace {
  key: string;
  whyMustRun?: string;
  /** Entries that describe the same attempt as a fresh one would, and must agree with it. */
  equivalents?: CacheRow[];
  isFull?: boolean;
}

interface Candidate {
  row: CacheRow;
  parts: Read[][];
  /** Why the entry does not hold in this run's trees. */
  stale?: string;
}

const noEntry = "no result has these commands and limits";

/** These outcomes say more about the machine and the moment than about the test. */
const neverServed = ["Timeout", ...crashes];

export class ConfigurationCache {
  /** If not, the cache only lets fresh results evict those that they contradict. */
  readonly serves: boolean;
  private readonly whyOff?: string;
  private readonly table: CacheTable;
  private readonly writer: CacheWriter;
  private readonly sets: ReadSets;
  private readonly keys: CacheKeys;
  private readonly checker: ReadChecker;
  private readonly states = new Map<number, CaseState>();
  private deferredRequestAt?: (position: number) => CacheRequest;

  constructor(private readonly context: CacheContext) {
    const { table, run, noCache, source, toolchain, need, shard } = context;
    if (noCache) this.whyOff = "the run had --no-cache";
    else if (toolchain.isUncached) this.whyOff = "its toolchain has `cache: false`";
    this.serves = this.whyOff === undefined;
    this.table = table;
    this.writer = { runId: run.id, trusted: run.kind === "recorded" };
    this.sets = new ReadSets(table);
    this.keys = new CacheKeys(shard, need.image);
    this.checker = new ReadChecker(source, shard);
  }

  /**
   * Says how to get each case's request, and returns whether `lookUp` could find anything. If not,
   * a case gets its key only once there is something to keep.
   */
  open(requestAt: (position: number) => CacheRequest): boolean {
    if (!this.serves && this.context.run.kind === "probe") return false;
    const mayFind = this.table.hasKeysWith(this.keys.prefix);
    if (this.serves && !mayFind) this.deferredRequestAt = requestAt;
    return mayFind;
  }

  /** Returns the hits, by position. */
  async lookUp(requests: CacheRequest[], workers: Member[]): Promise<Map<number, Hit>> {
    const keys = requests.map(({ testCase, task }) => this.keys.of(testCase.path, task));
    const rowsByKey = this.table.rowsAt(keys);
    const found = requests.map(({ task, whyMustRun }, at) => {
      const [key, rows] = [keys[at] as string, rowsByKey[at] as CacheRow[]];
      const state: CaseState = { key, whyMustRun, isFull: rows.length >= mostVariants };
      this.states.set(task.id, state);
      if (!this.serves) state.equivalents = rows;
      return { id: task.id, state, candidates: this.serves ? rows.map(this.candidateOf) : [] };
    });
    const hits = new Map<number, Hit>();
    if (!this.serves) return hits;
    const live = found.flatMap(({ candidates }) => candidates.filter(({ stale }) => !stale));
    const environments = new Set(live.map(({ row }) => row.environment));
    const responders = await this.checker.ask(
      workers.flatMap((member) => {
        const environment = this.environmentOf(member) ?? "";
        return environments.has(environment) ? { member, environment } : [];
      }),
      new Set(live.map(({ row }) => row.worker)),
      new Set(live.flatMap(({ parts }) => parts)),
    );
    for (const { id, state, candidates } of found) {
      const hit = this.choose(state, candidates, responders);
      if (hit) hits.set(id, { ...hit, report: { ...hit.report, taskId: id } });
    }
    return hits;
  }

  /** For a hit that the run cannot use after all. */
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
    const { reads, executions, emulator } = report;
    if (!this.serves || !reads) return;
    const environment = this.environmentOf(worker);
    const unkept = state.whyMustRun ?? whyUnkept(report, reads, environment);
    const narrowed =
      executions[0]?.warm && this.context.runner.readsWhenWarm?.(testCase, reads.seen);
    const seen = narrowed || reads.seen;
    const kept = { executions, emulator, sought: reads.sought };
    state.cacheEntry = this.table.put(this.writer, state.key, {
      ...this.sets.save(seen, `root:${testCase.path}`),
      environment: environment ?? "",
      worker: worker.id,
      report: unkept ? null : JSON.stringify(kept),
      unkept: unkept ?? null,
    });
    if (state.isFull) this.table.trim(this.writer, state.key, environment ?? "");
  }

  traceOf(position: number): CacheTrace {
    const state = this.states.get(position);
    const cacheNote = state ? state.cacheNote : this.deferredRequestAt && noEntry;
    return { cacheEntry: state?.cacheEntry, cacheNote: cacheNote ?? this.whyOff };
  }

  /** `why` is the rest of a sentence about the case. */
  withhold(position: number, why: string): void {
    const state = this.stateAt(position);
    if (state) this.table.withhold(state.key, why);
  }

  markSteady(position: number): void {
    const { cacheEntry } = this.states.get(position) ?? {};
    if (cacheEntry !== undefined) this.table.markSteady(this.writer, cacheEntry);
  }

  private stateAt(position: number): CaseState | undefined {
    const known = this.states.get(position);
    if (known || !this.deferredRequestAt) return known;
    const { testCase, task, whyMustRun } = this.deferredRequestAt(position);
    const state = { key: this.keys.of(testCase.path, task), whyMustRun, cacheNote: noEntry };
    this.states.set(position, state);
    return state;
  }

  private readonly candidateOf = (row: CacheRow): Candidate => {
    const parts = this.sets.partsOf(row);
    if (!parts) return { row, parts: [], stale: "its earlier result has expired" };
    if (row.report === null) return { row, parts, stale: `it ${row.unkept}` };
    const changed = this.checker.changedInTrees(parts);
    return { row, parts, stale: changed && describeChange(changed) };
  };

  /** The latest entry that still holds, and that this run may take. */
  private choose(
    state: CaseState,
    candidates: Candidate[],
    responders: Responder[],
  ): Hit | undefined {
    let [hit, nearest]: [Hit?, string?] = [];
    const reasons: string[] = [];
    for (const { row, parts, stale } of candidates) {
      const why = stale ?? this.whyOnNoWorker(row, parts, responders);
      if (why) {
        reasons.push(why);
        continue;
      }
      state.equivalents = [...(state.equivalents ?? []), row];
      if (hit) continue;
      const { sought, ...report } = JSON.parse(row.report as string);
      const refusal = state.whyMustRun ? `it ${state.whyMustRun}` : this.whyRefused(row, report);
      nearest ??= refusal;
      if (refusal) continue;
      const reads = { seen: parts.flat(), written: [], sought };
      hit = { report: { ...report, reads }, worker: row.worker, steady: row.steady === 1 };
      state.cacheEntry = row.id;
    }
    if (!hit) state.cacheNote = nearest ?? reasons[0] ?? noEntry;
    return hit;
  }

  private whyOnNoWorker(
    row: CacheRow,
    parts: Read[][],
    responders: Responder[],
  ): string | undefined {
    const changes = responders
      .filter(({ environment }) => environment === row.environment)
      .map((responder) => this.checker.changedOn(responder, parts));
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
    const { pool, image } = this.context.need;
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
  if (executions.some(({ screenshot }) => screenshot)) return "failed in a browser";
  return environment ? reads.unseen : "ran in another image than its worker's own";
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
