// Takes one run from its plan to its verdict: build, run, check that nothing is missing, confirm, judge.

import { setMaxListeners } from "node:events";
import { isAbsolute } from "node:path";
import { FarmError } from "../../core/errors.ts";
import { groupBy } from "../../core/groups.ts";
import { Mutex } from "../../core/mutex.ts";
import type { Run } from "../../core/run.ts";
import { caseOf } from "../../core/test-case.ts";
import { count, someOf } from "../../core/words.ts";
import type { Emit } from "../events.ts";
import { requireUnmoved } from "../git/lineage.ts";
import { latest } from "../history/commits.ts";
import type { Records } from "../records.ts";
import type { Scheduler } from "../scheduling/scheduler.ts";
import type { Prober } from "../submitting/probe.ts";
import type { Builds } from "./builds.ts";
import { approveInReview, conclude, type Page } from "./conclude.ts";
import { checkWarmSample, deflakeLanes, setAsideBrokenWorkers, settleCache } from "./doubts.ts";
import { LaneRun } from "./lane-run.ts";
import type { Plan } from "./plan.ts";
import type { Entry } from "./sheet.ts";

export interface Machinery {
  records: Records;
  builds: Builds;
  scheduler: Scheduler;
  emit: Emit;
  /** Runs cases at a try run's base commit, where the farm has the repository to do it from. */
  baseProber?: (run: Run, plan: Plan) => Promise<Prober | undefined>;
}

/** More changes than this are not checked at the base commit. */
const mostProbed = 2000;

export class Drive {
  private lanes: LaneRun[] = [];
  private readonly failingFast = new AbortController();
  private readonly checking = new Mutex();
  private readonly commit: number;
  private allRan = false;

  constructor(
    private readonly run: Run,
    private readonly plan: Plan,
    private readonly machinery: Machinery,
    private readonly signal: AbortSignal,
  ) {
    const { commit, lineage } = plan.submission;
    this.commit =
      machinery.records.commits.find(run.kind === "recorded" ? commit : lineage?.base)?.number ??
      latest;
  }

  /** Finishes the run in the database, unless it throws. */
  async toVerdict(): Promise<void> {
    const { runs } = this.machinery.records;
    try {
      await this.runCases();
      this.allRan = true;
      await this.checking.run(async () => {});
      const missing = this.missing();
      if (missing) throw new FarmError(missing);
      if (this.run.kind === "probe") {
        runs.finish(this.run.id, "green");
        return;
      }
      await this.confirm();
    } catch (error) {
      if (!this.failingFast.signal.aborted || this.signal.aborted) throw error;
    }
    await this.conclude();
  }

  /** A sentence that names the cases without a result, if there are any. */
  missing(): string | undefined {
    const done = this.machinery.records.results.positions(this.run.id);
    const names = this.plan.lanes.flatMap(({ cases, first, configuration }) =>
      cases
        .filter((_, at) => !done.has(first + at))
        .map(({ name }) => `${name} (${configuration.name})`),
    );
    return names.length === 0
      ? undefined
      : `No result for ${count(names.length, "case")}: ${someOf(names, 3)}.`;
  }

  private async runCases(): Promise<void> {
    const { run, plan, commit } = this;
    const { records, builds, scheduler, emit } = this.machinery;
    const signal = AbortSignal.any([this.signal, this.failingFast.signal]);
    // Every lane listens, and a run may have hundreds.
    setMaxListeners(0, signal);
    const stalled = (reason: string | undefined): void =>
      records.runs.update(run.id, "note", reason);
    // Every build comes before any test, so that a run with a failed build has no results.
    const outputs = await Promise.all(
      plan.lanes.map(
        (lane) =>
          lane.build && builds.outputOf(lane, lane.build, { runId: run.id, stalled }, signal),
      ),
    );
    records.runs.update(run.id, "state", "running");
    const stored = (lane: LaneRun, entries: Entry[]): void => this.failFast(lane, entries);
    const context = { run, plan, commit, records, scheduler, emit, signal, stalled, stored };
    this.lanes = plan.lanes.map((lane, at) => new LaneRun(lane, outputs[at], context));
    const earlier = groupBy(records.results.all(run.id), ({ result }) => result.configuration);
    await Promise.all(
      this.lanes.map((lane) => lane.runAll(earlier.get(lane.sheet.heading.configuration) ?? [])),
    );
  }

  /** Stops the run at the first change that is neither a flake nor approved. */
  private failFast(lane: LaneRun, entries: Entry[]): void {
    const { submission } = this.plan;
    if (!submission.failFast) return;
    for (const entry of entries.filter(({ result }) => result.changed)) {
      const check = async (): Promise<void> => {
        if (this.allRan || this.failingFast.signal.aborted) return;
        approveInReview(this.machinery.records, this.run, submission, entry);
        if (entry.result.approved) return;
        if (!submission.noDeflake) await deflakeLanes([lane], [entry]);
        if (!entry.isExcused() && !this.allRan) this.failingFast.abort();
      };
      // Whatever ends a check ends the run's own work too, and is reported from there.
      this.checking.run(check).catch(() => {});
    }
  }

  private async confirm(): Promise<void> {
    const { records, scheduler } = this.machinery;
    const { lanes, run } = this;
    const remark = (remarks: string[]): void => {
      for (const text of remarks) records.runs.remark(run.id, text);
    };
    for (const { sheet } of lanes) sheet.refresh();
    if (lanes.some(({ sheet }) => sheet.changes().length > 0))
      records.runs.update(run.id, "state", "confirming");
    if (run.kind === "recorded") remark((await Promise.all(lanes.map(checkWarmSample))).flat());
    remark(await setAsideBrokenWorkers(lanes, scheduler));
    if (!this.plan.submission.noDeflake) remark(await deflakeLanes(lanes));
    if (run.kind === "try" && this.commit !== latest)
      for (const lane of lanes) remark(await this.checkAtBase(lane));
  }

  /** Where history does not have the base commit's status, the only fair way to know it is to run there. */
  private async checkAtBase(lane: LaneRun): Promise<string[]> {
    const { records, baseProber } = this.machinery;
    const { sheet } = lane;
    const { configuration, statusFrom } = sheet.heading;
    const wasRecorded = records.store
      .sql(
        "SELECT 1 FROM recordings JOIN configurations c ON c.id = configuration WHERE number = ? AND name = ?",
      )
      .get(this.commit, configuration);
    const unsure = sheet
      .changes()
      .filter((entry) => (entry.known ? !entry.known.certain : !wasRecorded) && !entry.isExcused());
    const base = this.plan.submission.lineage?.base;
    if (!base || statusFrom || sheet.baseline.size === 0 || unsure.length === 0) return [];
    const names = unsure.slice(0, mostProbed).map(({ position }) => lane.caseAt(position).name);
    const probed = await (await baseProber?.(this.run, this.plan))?.probe(
      base,
      configuration,
      names,
      1,
      this.signal,
    );
    if (!probed)
      return [
        `The base commit has no recorded status for ${count(unsure.length, "change")}, so an older one judges.`,
      ];
    for (const entry of unsure) {
      const there = probed.get(entry.result.name);
      // Only the same result there excuses a change. Anything else leaves the recorded status.
      if (there?.actual === entry.result.actual && !there.flaky) entry.atBase = there.actual;
    }
    const inherited = unsure.filter(({ atBase }) => atBase).length;
    return inherited === 0
      ? []
      : [
          `${count(inherited, "result")} differed from the last record, but the base commit gives the same.`,
        ];
  }

  private async conclude(): Promise<void> {
    const { records } = this.machinery;
    const { run, plan, lanes } = this;
    const { source, commit } = plan.submission;
    if (run.kind === "recorded" && isAbsolute(source)) await requireUnmoved(source, commit ?? "");
    this.signal.throwIfAborted();
    const stoppedEarly = this.failingFast.signal.aborted;
    const mayFeedCache = lanes.some(({ cache }) => cache?.fed) && !plan.source.edited();
    records.store.write(() => {
      const current = records.runs.get(run.id);
      if (current.finishedAt !== undefined) return;
      const verdict = conclude(
        records,
        run,
        plan.submission,
        lanes.map((lane) => pageOf(lane, stoppedEarly)),
      );
      for (const lane of lanes) settleCache(lane);
      if (mayFeedCache) lanes[0]?.cache?.publish();
      const left = run.planned - current.done;
      if (left > 0) records.runs.remark(run.id, `--fail-fast left ${count(left, "case")} unrun.`);
      records.runs.finish(run.id, left > 0 ? "red" : verdict);
    });
  }
}

function pageOf({ sheet, lane }: LaneRun, stoppedEarly: boolean): Page {
  const { leftOut, covers, wholeSuites, statusFrom } = lane;
  const fateOf: Page["fateOf"] = (name) => {
    // Another configuration's cases need not exist in this one.
    if (stoppedEarly || statusFrom) return undefined;
    const own = caseOf(name);
    // A file that died says nothing of the methods that it never reached.
    if (sheet.entries.has(own))
      return sheet.entries.get(own)?.result.actual === "Pass" ? "Deleted" : undefined;
    if (own.startsWith("vm/cc/") && !lane.cases.some(({ unitTest }) => unitTest)) return undefined;
    return leftOut.has(own) ? "Skipped" : covers(own) ? "Deleted" : undefined;
  };
  return { sheet, wholeSuites, fateOf };
}
