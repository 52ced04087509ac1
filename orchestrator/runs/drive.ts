// Takes one run from its plan to its verdict: build, run, check that nothing is missing, confirm, judge.

import { setMaxListeners } from "node:events";
import { isAbsolute } from "node:path";
import { FarmError } from "../../core/errors.ts";
import { groupBy, once } from "../../core/groups.ts";
import { Mutex } from "../../core/mutex.ts";
import type { Run } from "../../core/run.ts";
import { isRed } from "../../core/verdict.ts";
import { count, someOf } from "../../core/words.ts";
import type { Emit } from "../events.ts";
import { requireUnmoved } from "../git/head.ts";
import { latest } from "../history/commits.ts";
import { saveListing, storedListing } from "../history/listing.ts";
import type { Records } from "../records.ts";
import type { Scheduler } from "../scheduling/scheduler.ts";
import type { Prober } from "../submitting/probe.ts";
import { type Coverage, findAbsences } from "./absences.ts";
import { termsOf } from "./admit.ts";
import { checkUnderBaseRules } from "./base-rules.ts";
import type { Builds } from "./builds.ts";
import { conclude, type Page } from "./conclude.ts";
import { confirm, type Means } from "./confirm.ts";
import { coverageOf, droppedConfigurations, isWhole, ofDroppedConfiguration } from "./coverage.ts";
import { checkCacheSample, checkWarmSample, setAsideBrokenWorkers, settleCache } from "./doubts.ts";
import type { Entry } from "./entry.ts";
import type { Terms } from "./evidence-reader.ts";
import { LaneRun } from "./lane-run.ts";
import type { Probe } from "./other-commits.ts";
import type { Plan } from "./plan.ts";
import { unlikeFirstAttempt } from "./same-reads.ts";
import { Sheet } from "./sheet.ts";
import { builtWithStrays, UntrackedUse } from "./untracked.ts";

export interface Machinery {
  records: Records;
  builds: Builds;
  scheduler: Scheduler;
  emit: Emit;
  /** Runs cases at other commits, where the farm can give those their own inputs. */
  baseProber?: (run: Run, plan: Plan) => Promise<Pick<Prober, "probe"> | undefined>;
}

const builtByOlder =
  "An older worker ran the build, without the order of its inputs' times, so `make` may have used a stale file; upgrade it.";

export class Drive {
  private lanes: LaneRun[] = [];
  private readonly failingFast = new AbortController();
  private readonly checking = new Mutex();
  private readonly terms: Terms;
  private readonly untracked: UntrackedUse;
  private readonly prober = once(async () => this.machinery.baseProber?.(this.run, this.plan));
  private pages: Page[] = [];
  private allRan = false;

  constructor(
    private readonly run: Run,
    private readonly plan: Plan,
    private readonly machinery: Machinery,
    private readonly signal: AbortSignal,
  ) {
    this.terms = termsOf(machinery.records, run.id, plan.submission, plan.listed.hasApprovers);
    this.untracked = new UntrackedUse(plan);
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
    const { run, plan, terms, untracked } = this;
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
    const context = {
      run,
      plan,
      terms,
      records,
      scheduler,
      emit,
      signal,
      stalled,
      stored,
      untracked,
    };
    if (outputs.some((built) => built && built.path === undefined)) this.remark([builtByOlder]);
    this.lanes = plan.lanes.map((lane, at) => {
      const built = outputs[at];
      return new LaneRun({ ...lane, need: built?.need ?? lane.need }, built, context);
    });
    this.pages = this.lanes.map(({ sheet }) => ({ sheet, wholeSuites: [], covers: () => false }));
    const earlier = groupBy(records.results.all(run.id), ({ result }) => result.configuration);
    await Promise.all(
      this.lanes.map((lane) => lane.runAll(earlier.get(lane.sheet.heading.configuration) ?? [])),
    );
  }

  /** Stops the run at the first change that has no ground. */
  private failFast(lane: LaneRun, entries: Entry[]): void {
    const { submission } = this.plan;
    if (!submission.failFast) return;
    for (const entry of entries.filter(({ verdict }) => isRed(verdict))) {
      const check = async (): Promise<void> => {
        if (this.allRan || this.failingFast.signal.aborted) return;
        await confirm([lane.sheet], this.means(), [entry]);
        if (isRed(entry.verdict) && !this.allRan) this.failingFast.abort();
      };
      // Whatever ends a check ends the run's own work too, and is reported from there.
      this.checking.run(check).catch(() => {});
    }
  }

  private async confirm(): Promise<void> {
    const { records, scheduler } = this.machinery;
    const { lanes, run } = this;
    for (const { sheet } of lanes) sheet.refresh();
    if (lanes.some(({ sheet }) => sheet.notable().length > 0))
      records.runs.update(run.id, "state", "confirming");
    if (run.kind === "recorded") {
      this.remark((await Promise.all(lanes.map((lane) => checkCacheSample(lane, run.id)))).flat());
      this.remark((await Promise.all(lanes.map(checkWarmSample))).flat());
      this.remark(this.untracked.remarks());
    }
    this.remark(await setAsideBrokenWorkers(lanes, scheduler));
    this.addAbsences();
    this.remark(
      await confirm(
        this.pages.map(({ sheet }) => sheet),
        this.means(),
      ),
    );
    const { baseRules, commit = "" } = this.plan.submission;
    for (const lane of baseRules ? lanes : [])
      this.remark(await checkUnderBaseRules(lane, commit, this.probe(baseRules)));
  }

  private remark(remarks: string[]): void {
    for (const text of remarks) this.machinery.records.runs.remark(this.run.id, text);
  }

  private probe(rulesFrom?: string): Probe {
    return async (commit, configuration, names, repeat) =>
      (await this.prober())?.probe(commit, configuration, names, repeat, this.signal, rulesFrom);
  }

  private means(): Means {
    const again: Means["again"] = (sheet, entries) =>
      (this.lanes.find((lane) => lane.sheet === sheet) as LaneRun).again(entries, ({ result }) => [
        result.worker,
      ]);
    const { source, submission } = this.plan;
    const snapshot = isAbsolute(submission.source) ? undefined : submission.source;
    const setting = { source, snapshot, startedAt: this.run.createdAt };
    return {
      records: this.machinery.records,
      unlike: (first, rerun) => unlikeFirstAttempt(first.reads, rerun.reads, setting),
      again: this.plan.submission.noDeflake ? undefined : again,
      probe: this.probe(),
    };
  }

  /** Gives a result to each case that history knows and that no longer runs. */
  private addAbsences(): void {
    const { plan, terms } = this;
    const { records } = this.machinery;
    const listing = storedListing(records.store);
    const isAll = terms.kind === "recorded" && isWhole(plan);
    let position = plan.size;
    const pageOf = (sheet: Sheet, coverage: Coverage, wholeSuites: string[]): Page => {
      const { absent, hints } = findAbsences(sheet, coverage);
      position += sheet.addAbsent(position, absent);
      this.remark(hints);
      return {
        sheet,
        wholeSuites,
        covers: (name) => isAll || coverage.absenceOf(name) !== undefined,
      };
    };
    this.pages = [
      ...this.lanes.map(({ sheet, lane }) =>
        pageOf(sheet, coverageOf(plan, lane, listing), lane.wholeSuites),
      ),
      ...droppedConfigurations(plan, listing).map((configuration) =>
        pageOf(new Sheet(records, { configuration }, terms, () => ""), ofDroppedConfiguration, []),
      ),
    ];
  }

  private async conclude(): Promise<void> {
    const { records } = this.machinery;
    const { run, plan, lanes } = this;
    const { source, commit = "" } = plan.submission;
    if (run.kind === "recorded" && isAbsolute(source)) await requireUnmoved(source, commit);
    this.signal.throwIfAborted();
    records.store.write(() => {
      const current = records.runs.get(run.id);
      if (current.finishedAt !== undefined) return;
      if (run.kind === "recorded" && records.commits.find(commit)?.number !== this.terms.commit)
        throw new FarmError(
          "A force push took the commit off the main line, so nothing is recorded.",
        );
      const verdict = conclude(records, run, this.pages);
      for (const configuration of run.kind === "recorded" ? builtWithStrays(plan) : [])
        records.recorder.noteStrays(configuration, run.id);
      if (run.kind === "recorded" && isWhole(plan))
        saveListing(
          records.store,
          plan.listed,
          this.terms.commit,
          (name) =>
            !run.configurations.includes(name) && records.changes.active(name, latest).length > 0,
        );
      for (const lane of lanes) settleCache(lane);
      const left = run.planned - current.done;
      if (left > 0) records.runs.remark(run.id, `--fail-fast left ${count(left, "case")} unrun.`);
      records.runs.finish(run.id, left > 0 ? "red" : verdict);
    });
  }
}
