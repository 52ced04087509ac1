// Gets a result for each case of one configuration: from the cache, from a warm VM or from a fresh one.

import { hash } from "node:crypto";
import { isAbsolute } from "node:path";
import { setImmediate } from "node:timers/promises";
import { fillTarget } from "../../core/configuration.ts";
import { eligible } from "../../core/eligibility.ts";
import { groupBy, sum } from "../../core/groups.ts";
import type { ShardJob, Task, TaskReport, WorkerInfo } from "../../core/job.ts";
import { machineOf } from "../../core/platform.ts";
import { firstDifference, type Reads } from "../../core/reads.ts";
import type { Result, Run } from "../../core/run.ts";
import { caseOf, type TestCase } from "../../core/test-case.ts";
import { diagnosticFormatOf } from "../../runtime/toolchains/dart.ts";
import { taskFor } from "../../runtime/toolchains/task.ts";
import { type Hit, LaneCache, type Request } from "../cache/lane-cache.ts";
import type { Emit } from "../events.ts";
import type { Records } from "../records.ts";
import type { Item } from "../scheduling/backlog.ts";
import type { Member } from "../scheduling/member.ts";
import { hintsFor, inStartingOrder } from "../scheduling/order.ts";
import type { Scheduler } from "../scheduling/scheduler.ts";
import { Priority } from "../scheduling/work.ts";
import type { Placed } from "../store/result-table.ts";
import type { Built } from "./builds.ts";
import { Entry } from "./entry.ts";
import type { Terms } from "./evidence-reader.ts";
import type { Reading } from "./judge-output.ts";
import { Lacking } from "./lacking.ts";
import type { Lane, Plan } from "./plan.ts";
import { entriesOf, rejectedEntry, wordsFor } from "./results.ts";
import { Sheet } from "./sheet.ts";
import type { UntrackedUse } from "./untracked.ts";
import { warmCases } from "./warm-cases.ts";

export interface RunContext {
  run: Run;
  plan: Plan;
  terms: Terms;
  records: Records;
  scheduler: Scheduler;
  emit: Emit;
  untracked: UntrackedUse;
  signal: AbortSignal;
  stalled(reason: string | undefined): void;
  /** Told of results as they are stored. */
  stored(lane: LaneRun, entries: Entry[]): void;
}

interface Manner {
  /** The cases that may share a process. */
  warm?: Set<TestCase>;
  /** Ahead of other work, and once only. */
  rerun?: boolean;
  avoid?: string[];
  /** By position: the warm reports that these runs are to confirm. */
  confirms?: Map<number, TaskReport>;
}

const stressRepeats = 20;
const priorities = { try: Priority.try, recorded: Priority.recorded, probe: Priority.background };

export class LaneRun {
  readonly sheet: Sheet;
  readonly cache: LaneCache;
  readonly warm: boolean;
  private readonly shard: Omit<ShardJob, "tasks">;
  private readonly reading: Reading;
  /** Their work was seen to make them flaky, so one lucky pass must not clear it. */
  private readonly stressed: Set<string>;
  private readonly lacking: Lacking;
  /** For the cache, or to tell what a snapshot lacks or git does not track. Reruns always have them. */
  private readonly needsReads: boolean;

  constructor(
    readonly lane: Lane,
    built: Built | undefined,
    private readonly context: RunContext,
  ) {
    const { run, plan, records, terms } = context;
    const { configuration, statusFrom, toolchain, vm } = lane;
    const out = built?.digest;
    const custom = toolchain.kind === "custom" ? toolchain : undefined;
    this.sheet = new Sheet(
      records,
      { configuration: configuration.name, statusFrom },
      terms,
      (entry) => records.results.logOf(run.id, entry),
    );
    const landing = { good: records.recorder.lastWhole(configuration.name), bad: terms.commit };
    this.stressed = records.reviews.madeFlaky(configuration.name, {
      review: terms.review,
      ...(run.kind === "recorded" && landing),
    });
    // A compiler that is kept alive runs no test code, so recorded runs have it too.
    this.warm =
      plan.submission.warm ??
      (run.kind === "try" || (!custom && !["dartk", "fasta"].includes(configuration.compiler)));
    this.shard = {
      configuration: configuration.name,
      machine: machineOf(configuration.architecture),
      root: plan.submission.source,
      vm: vm ?? {
        home: out,
        path: fillTarget(custom?.vm ?? "", configuration).replace("{out}/", ""),
      },
      out,
      outPath: built?.path,
      exitCodes: custom?.exitCodes ?? {},
    };
    const { shard, warm } = this;
    this.cache = new LaneCache({ store: records.store, run, plan, lane, shard, warm });
    this.lacking = new Lacking(plan.submission, shard);
    this.needsReads =
      this.cache.serves || !isAbsolute(shard.root) || (plan.submission.untracked ?? []).length > 0;
    this.reading = {
      format: diagnosticFormatOf(toolchain, configuration, this.shard.vm),
      tree: plan.source.tree,
    };
  }

  caseAt(position: number): TestCase {
    return this.lane.cases[position - this.lane.first] as TestCase;
  }

  workers(): Member[] {
    return eligible(this.context.scheduler.members.values(), this.lane.need);
  }

  /** `earlier` is what the run had stored before a restart. */
  async runAll(earlier: Placed[]): Promise<void> {
    for (const placed of earlier) {
      const testCase = this.caseAt(placed.position);
      const entry = Object.assign(new Entry(placed, wordsFor(testCase, placed.result.name)), {
        rejected: testCase.problems.length > 0,
      });
      entry.source = this.sourceOf(entry);
      entry.markStored();
      this.sheet.add(entry);
    }
    const done = new Set(earlier.map(({ position }) => position));
    const left = this.lane.cases
      .map((_, at) => this.lane.first + at)
      .filter((position) => !done.has(position));
    const isBad = (position: number): boolean => this.caseAt(position).problems.length > 0;
    this.store(
      left
        .filter(isBad)
        .map((position) => rejectedEntry(this.sheet, this.caseAt(position), position)),
    );
    const misses = await this.takeFromCache(left.filter((position) => !isBad(position)));
    const slots = sum(this.workers().map((worker) => worker.slots));
    const cases = misses.map((position) => this.caseAt(position));
    await this.run(misses, { warm: this.warm ? warmCases(this.lane, cases, slots) : undefined });
    this.lacking.requireNone();
  }

  /** Throws these cases' results away, and runs them afresh. `why` is the rest of a sentence about each. */
  async redo(positions: Set<number>, why: string): Promise<void> {
    const { records, run } = this.context;
    const entries = [...this.sheet.entries.values()].filter(({ position }) =>
      positions.has(position),
    );
    records.results.remove(run.id, entries);
    for (const { result } of entries) this.sheet.entries.delete(result.name);
    for (const position of positions) {
      this.cache.withhold(position, why);
      this.cache.decline(position, `it ${why}`);
    }
    await this.run([...positions], {});
    this.lacking.requireNone();
  }

  /** Puts a result that was found in another way in the place of one. */
  replace(entry: Entry, found: Partial<Result>): void {
    const { records, run } = this.context;
    records.results.remove(run.id, [entry]);
    const { actual, outcome, cluster, message, log } = { ...entry.result, ...found };
    const result = { ...entry.result, actual, outcome, cluster, message, log, seen: undefined };
    const replacement = new Entry({ ...entry, result }, entry);
    this.sheet.judge(replacement);
    this.store([replacement]);
  }

  /** Runs cases once more in fresh processes, and stores nothing. Returns what each name gave. */
  async again(entries: Entry[], avoid: (entry: Entry) => string[]): Promise<Map<string, Entry>> {
    const found = new Map<string, Entry>();
    const byAvoided = [...groupBy(entries, (entry) => avoid(entry).join("\0"))];
    await Promise.all(
      byAvoided.map(([avoided, own]) => {
        const items = [...groupBy(own, ({ position }) => position)].map(([id, [entry]]) => ({
          id,
          estimateMs: entry?.result.timeMs,
        }));
        return this.perform(
          items,
          { rerun: true, avoid: avoided.split("\0") },
          (reports, { id }) => {
            for (const report of reports) {
              const own = this.entriesOf(this.caseAt(report.taskId), report, id);
              const lacked = this.lacksIn(report, own);
              // The first attempt may have lacked it too, unwatched.
              if (!this.needsReads) this.lacking.note(this.caseAt(report.taskId).name, lacked);
              if (lacked.length > 0) continue;
              for (const entry of own) found.set(entry.result.name, entry);
            }
          },
        );
      }),
    );
    this.lacking.requireNone();
    return found;
  }

  private entriesOf(testCase: TestCase, report: TaskReport, worker: string): Entry[] {
    return entriesOf(this.sheet, testCase, report, worker, this.reading);
  }

  private lacksIn(report: TaskReport, entries: Entry[]): string[] {
    return this.lacking.in(
      report,
      entries.map(({ result }) => result),
    );
  }

  private async run(positions: number[], manner: Manner): Promise<void> {
    const confirming: Promise<void>[] = [];
    await this.perform(this.ordered(positions), manner, (reports, worker) => {
      const doubted = new Map<number, TaskReport>();
      this.context.records.store.write(() => {
        const entries = reports.flatMap((fresh) => {
          const warm = manner.confirms?.get(fresh.taskId);
          // A fresh process that found what the warm one had left says nothing of it.
          const isUnlike = warm && firstDifference(warm.reads?.seen ?? [], fresh.reads?.seen ?? []);
          const report = isUnlike ? warm : fresh;
          const testCase = this.caseAt(report.taskId);
          const own = this.entriesOf(testCase, report, worker.id);
          // A warm result that would be a change does not count until a fresh process gives it.
          const isDoubted = !warm && own.some(({ result }) => result.warm && result.changed);
          if (isDoubted && this.context.run.kind !== "probe") {
            doubted.set(report.taskId, report);
            return [];
          }
          if (this.lacking.note(testCase.name, this.lacksIn(report, own))) return [];
          this.cache.keep(testCase, report, worker);
          return own;
        });
        this.store(entries);
      });
      if (doubted.size === 0) return;
      confirming.push(this.run([...doubted.keys()], { confirms: doubted }));
      // Its failure is seen below. Until then it must not count as unhandled.
      confirming.at(-1)?.catch(() => {});
    });
    await Promise.all(confirming);
  }

  private async perform(
    items: Item[],
    manner: Manner,
    record: (reports: TaskReport[], worker: WorkerInfo) => void,
  ): Promise<void> {
    const { run, scheduler, signal, stalled } = this.context;
    const priority = priorities[run.kind] - (manner.rerun ? 1 : 0);
    const describe = (ids: number[]) => ({
      shard: {
        ...this.shard,
        keyed: this.cache.serves,
        tasks: ids.map((id) => this.task(id, manner)),
      },
    });
    await scheduler.perform(
      {
        ...this.lane.need,
        runId: run.id,
        priority,
        items,
        avoid: manner.avoid,
        describe,
        record,
        stalled,
      },
      signal,
    );
  }

  private task(position: number, { warm, rerun, confirms }: Manner): Task {
    const testCase = this.caseAt(position);
    const { toolchain, configuration } = this.lane;
    const task = taskFor(position, testCase, {
      toolchain,
      configuration,
      vm: this.shard.vm,
      seed: String(this.context.run.id),
      warm: warm?.has(testCase),
    });
    if (rerun) return { ...task, repeat: 1 };
    if (this.stressed.has(testCase.name)) task.repeat = Math.max(task.repeat, stressRepeats);
    const isCompared = task.repeat > 1 || confirms || task.steps.some((step) => step.warm);
    task.unwatched = !this.needsReads && !isCompared;
    return task;
  }

  /** Stores the hits, and returns the positions that still have to run. */
  private async takeFromCache(positions: number[]): Promise<number[]> {
    const { cache } = this;
    if (!cache.matters) return positions;
    const flaky = new Set(
      [...this.sheet.flakes.values()]
        .filter(({ active }) => active)
        .map(({ name }) => caseOf(name)),
    );
    const requestFor = (position: number): Request => {
      const [testCase, task] = [this.caseAt(position), this.task(position, {})];
      const bar = flaky.has(testCase.name)
        ? "is flaky"
        : task.repeat > 1
          ? "is repeated"
          : undefined;
      return { testCase, task, bar };
    };
    const misses: number[] = [];
    for (let start = 0; start < positions.length; start += 2000) {
      const batch = positions.slice(start, start + 2000);
      const hits = await cache.lookUp(batch.map(requestFor), this.workers());
      this.context.signal.throwIfAborted();
      const served = batch.flatMap((position) => {
        const hit = hits.get(position);
        const entries = hit ? this.entriesServed(hit) : [];
        if (entries.length === 0) misses.push(position);
        return entries;
      });
      this.store(served);
      await setImmediate();
    }
    return misses;
  }

  /** None if the run cannot use the hit. */
  private entriesServed({ report, worker, steady }: Hit): Entry[] {
    const entries = this.entriesOf(this.caseAt(report.taskId), report, worker);
    const [lacked] = this.lacksIn(report, entries);
    const refusal = entries.some(({ result }) => result.warm && result.changed)
      ? "its earlier result is a change, and came from a warm VM"
      : lacked && `its earlier result lacked ${lacked}`;
    if (refusal) {
      this.cache.decline(report.taskId, refusal);
      return [];
    }
    for (const entry of entries) {
      entry.result.cached = true;
      entry.steady = steady;
    }
    return entries;
  }

  /** The end of the test file's state, from the reads of a result or else as it is now. */
  private fileDigest(position: number, reads?: Reads): string | undefined {
    const { path, unitTest } = this.caseAt(position);
    if (!this.cache.serves || unitTest) return undefined;
    const read = reads?.seen.find(({ name }) => name === `root:${path}`);
    return (read?.state ?? this.context.plan.source.statesIn(this.shard.root)(path))?.slice(-8);
  }

  /** Lets history tell a method that its author deleted from one that is no longer reported. */
  private sourceOf({ position, part }: Entry): number | undefined {
    const { methods, path } = this.caseAt(position);
    if (!methods || part > 0) return undefined;
    return hash("sha256", this.context.plan.source.digestOf([path]), "buffer").readInt32BE();
  }

  private ordered(positions: number[]): Item[] {
    const { records } = this.context;
    // Reading a large run's hints takes longer than ordering a few of its cases could save.
    const hints =
      positions.length > Math.max(2, this.lane.cases.length / 500)
        ? hintsFor(records.store, this.shard.configuration, this.lane.cases.length)
        : undefined;
    return inStartingOrder(
      positions.map((id) => {
        const { name, generated, repeat } = this.caseAt(id);
        const hint = hints?.get(name);
        const timeMs = hint?.timeMs ?? this.sheet.baseline.get(name)?.timeMs;
        const edited =
          hint?.fileDigest !== undefined &&
          hint.fileDigest !== (this.fileDigest(id) ?? hint.fileDigest);
        const isNew = timeMs === undefined && (hints?.size ?? 0) > 0;
        return {
          id,
          bytes: generated?.length,
          estimateMs: timeMs === undefined ? timeMs : (timeMs + 1) * repeat,
          urgent: hint?.failed || edited || isNew,
        };
      }),
    );
  }

  private store(entries: Entry[]): void {
    if (entries.length === 0) return;
    const { records, run, emit, stored } = this.context;
    for (const entry of entries) {
      Object.assign(entry, this.cache.traceOf(entry.position));
      if (entry.reads && entry.part === 0) this.context.untracked.note(entry.reads);
      entry.fileDigest = this.fileDigest(entry.position, entry.reads);
      entry.source = this.sourceOf(entry);
    }
    const added = records.results.add(run.id, entries);
    for (const entry of entries) {
      this.sheet.entries.set(entry.result.name, entry);
      entry.markStored();
    }
    emit({ type: "ResultsRecorded", run: run.id, results: added.map(({ result }) => result) });
    stored(this, entries);
  }
}
