// Starts child runs at other commits, where a verdict lacks evidence that history does not have.

import { groupBy, sum } from "../../../shared/collections/groups.ts";
import { withoutExtension } from "../../../shared/files/paths.ts";
import { type Counts, hasShown } from "../../../shared/history/flake.ts";
import { shortHash } from "../../../shared/history/history.ts";
import { hasMessage, isSkippedOrDeleted, type Purpose } from "../../../shared/runs/run.ts";
import { count } from "../../../shared/text/text.ts";
import { type Range, suspectsOf } from "../../store/blamelist.ts";
import type { StoredChange } from "../../store/tables/change-table.ts";
import { latestCommit } from "../../store/tables/commit-table.ts";
import type { Explanation } from "../../verdict/explanation.ts";
import type { Verdict } from "../../verdict/rule.ts";
import { unchanged } from "../../verdict/rules/repeated.ts";
import { isRed } from "../../verdict/verdict.ts";
import { poolOfPeers, sampleSize } from "../../verdict/when-to-rerun.ts";
import {
  failureSignatureOf,
  type JudgedTest,
  namesOf,
  varyingMessage,
} from "../judge/finished-test.ts";
import type { Judge } from "../judge/judge.ts";
import type { ChildResult, RunContext } from "../plan/context.ts";

/** An end of a blamelist. The commit numbered `at` must give the new result, or else the old one. */
interface BlamelistEnd {
  configuration: string;
  at: number;
  isAfter: boolean;
}

const mostCases = 2000;
const mostCommits = 8;
/** Cases are repeated, so that a flake's bad moment is not taken for the commit's result. */
const repeats = { usual: 3, ofFlake: 20 };
const lackingCase: ChildResult = { actual: "Deleted", cluster: "", flaky: false };

export class OtherCommits {
  /** The suspects by name, each judged with all that has been learnt so far. */
  private readonly tests = new Map<string, JudgedTest>();

  /** `budgetMs` limits the repeats that measure flakiness. `remarks` gets what stays unknown. */
  constructor(
    private readonly judge: Judge,
    private readonly tools: Pick<RunContext, "tables" | "runChild">,
    private readonly budgetMs: number,
    private readonly remarks: string[],
  ) {}

  async consult(suspects: JudgedTest[]): Promise<JudgedTest[]> {
    const { kind, commit } = this.judge.basis;
    for (const test of suspects) this.tests.set(test.result.name, test);
    const wanting = (evidence: Verdict["wants"]): JudgedTest[] =>
      [...this.tests.values()].filter(({ verdict }) => verdict.wants === evidence);
    if (kind === "try" && commit !== latestCommit) await this.runBase(wanting("base"));
    const single = wanting("sample").map((test) => [test]);
    await this.measureEarlierFlakiness([...single, ...this.poolPeers(wanting("peers"))]);
    if (kind === "recorded") await this.compareCauses();
    return [...this.tests.values()];
  }

  /**
   * A commit without a record may have fixed a known failure, and the work broken the test again.
   * Returns the tests that pass at the base, and so are changes after all.
   */
  async findFixedAtBase(tests: Iterable<JudgedTest>): Promise<JudgedTest[]> {
    const { base: commit, judge } = this;
    const { configuration, basis, names } = judge;
    if (!commit || basis.baseRun || names.statusFrom || basis.lineage?.work?.steps === 0) return [];
    const doubtful = [...tests].filter(
      ({ result, known, verdict, hasBadMarker }) =>
        verdict.rule === unchanged.name &&
        hasMessage(result.actual) &&
        !hasBadMarker &&
        known &&
        judge.history.mayBeOutdated(known),
    );
    if (doubtful.length === 0) return [];
    const chosen = doubtful
      .toSorted((a, b) => a.result.timeMs - b.result.timeMs)
      .slice(0, mostCases);
    const request = { purpose: "base", commit, configuration, repeat: 1 } as const;
    const there = await this.tools.runChild({ ...request, names: namesOf(chosen) });
    const passing = chosen.filter(({ result }) => there?.get(result.name)?.actual === "Pass");
    await this.runBase(passing);
    const left = doubtful.length - (there ? chosen.length - passing.length + this.tests.size : 0);
    if (left > 0)
      this.remarks.push(
        `The base commit ${shortHash(commit)} is not recorded in ${configuration}, and ${count(left, "known failure")} could not be checked there. It may have fixed what this work breaks again.`,
      );
    return [...this.tests.values()];
  }

  private get base(): string | undefined {
    const { lineage } = this.judge.basis;
    return lineage?.fork ?? lineage?.base;
  }

  private async runBase(wanting: JudgedTest[]): Promise<void> {
    const { base: commit = "", judge } = this;
    if (judge.names.statusFrom) return;
    const checkable = wanting.filter((test) => !this.workMayDelete(test));
    // Work that edits nothing would only be compared with itself.
    const chosen = judge.basis.lineage?.work?.steps === 0 ? [] : checkable.slice(0, mostCases);
    const there = await this.stableResultsAt("base", commit, chosen);
    const unlikeRecord = [...there]
      .filter(([{ known }, { actual }]) => known && actual !== known.latest)
      .map(([test]) => test);
    // As a control, a child run at the recorded commit must give the recorded result.
    for (const [recordedAt, tests] of groupBy(unlikeRecord, ({ known }) => known?.seen ?? 0)) {
      const control = await this.stableResultsAt("base", this.hashAt(recordedAt), tests);
      for (const test of tests)
        if (!isSameActual(control.get(test)?.actual, test.known?.latest)) there.delete(test);
    }
    for (const [test, { actual, cluster }] of there) {
      const { result } = test;
      const isSame = isSameActual(actual, result.actual);
      const signature =
        isSame && (isSkippedOrDeleted(actual) || result.message === varyingMessage)
          ? result.cluster
          : cluster;
      this.learn(test, { base: { commit, actual: isSame ? result.actual : actual, signature } });
    }
    const left = checkable.filter((test) => isRed(test.verdict) && !there.has(test)).length;
    if (left > 0)
      this.remarks.push(
        `The base commit ${shortHash(commit)} is not recorded in ${judge.configuration}, and its own results could not be had, so ${count(left, "change")} may be older than this work.`,
      );
  }

  /** A child run also lacks skipped cases, so it cannot clear work that deletes a case. */
  private workMayDelete({ result, formerPaths }: JudgedTest): boolean {
    const edited = this.judge.basis.lineage?.edited?.paths;
    const isItsFile = (path: string) => formerPaths?.includes(withoutExtension(path)) ?? true;
    return result.actual === "Deleted" && (edited?.some(isItsFile) ?? true);
  }

  /** Runs these tests at a commit. The answer leaves out the tests that are flaky there. */
  private async stableResultsAt(
    purpose: Purpose,
    commit: string,
    tests: JudgedTest[],
    configuration = this.judge.configuration,
  ): Promise<Map<JudgedTest, ChildResult>> {
    const found = new Map<JudgedTest, ChildResult>();
    const repeatOf = ({ result: { name, actual } }: JudgedTest): number =>
      hasShown(this.judge.flakes.get(name), actual) ? repeats.ofFlake : repeats.usual;
    for (const [repeat, group] of groupBy(tests, repeatOf)) {
      const names = namesOf(group);
      const results = await this.tools.runChild({ purpose, commit, configuration, names, repeat });
      if (!results) continue;
      for (const test of group) {
        const result = results.get(test.result.name) ?? lackingCase;
        const passes = result.flaky && result.seen?.Pass && test.known?.latest === "Pass";
        if (passes) found.set(test, { ...result, actual: "Pass" });
        else if (!result.flaky) found.set(test, result);
      }
    }
    return found;
  }

  private poolPeers(rare: JudgedTest[]): JudgedTest[][] {
    const passing = rare.filter(({ verdict }) => verdict.status === "Pass");
    return [...groupBy(passing, failureSignatureOf).values()].flatMap((group) => {
      const peers = poolOfPeers(group.map(({ seen }) => seen));
      return peers ? [group.map((test) => this.learn(test, { peers }))] : [];
    });
  }

  /** Measures how flaky these cases were before the work. A group of peers counts as one case. */
  private async measureEarlierFlakiness(groups: JudgedTest[][]): Promise<void> {
    let leftMs = this.budgetMs;
    const jobs = groups.flatMap((group) => {
      const [first] = group as [JudgedTest];
      const commit = this.commitBefore(first);
      const repeat = sampleSize((first.explanation as Explanation).evidence);
      if (commit === undefined || leftMs <= 0) return [];
      leftMs -= repeat * sum(group.map(({ known, result }) => known?.timeMs ?? result.timeMs));
      return { group, commit, repeat };
    });
    const sampling = { purpose: "flakiness", configuration: this.judge.configuration } as const;
    for (const same of groupBy(jobs, ({ commit, repeat }) => `${commit} ${repeat}`).values()) {
      const [{ commit, repeat }] = same as [(typeof jobs)[number]];
      const names = namesOf(same.flatMap(({ group }) => group));
      const results = await this.tools.runChild({ ...sampling, commit, names, repeat });
      if (!results) continue;
      for (const { group } of same) {
        const seen: Counts = {};
        for (const name of namesOf(group))
          for (const [actual, times] of Object.entries(results.get(name)?.seen ?? {}))
            seen[actual] = (seen[actual] ?? 0) + times;
        for (const test of group) this.learn(test, { sample: { commit, seen } });
      }
    }
  }

  private commitBefore({ known }: JudgedTest): string | undefined {
    const { kind, commit } = this.judge.basis;
    if (kind === "try") return this.base;
    const { commits } = this.tools.tables;
    return (known ? commits.at(known.seen) : commits.between(0, commit, 2)[1])?.hash;
  }

  /** Two configurations' changes are one only if the narrower blamelist holds in both. */
  private async compareCauses(): Promise<void> {
    const { judge } = this;
    // A commit's result cannot tell on which side it is of a change that keeps the actual.
    const moving = [...this.tests.values()]
      .filter(({ known, result }) => result.changed && known?.latest !== result.actual)
      .slice(0, mostCases);
    const pairs = moving.flatMap((test) =>
      judge.history
        .similarChanges(test.result, test.result.cluster)
        .filter(({ id }) => test.sharesCause?.get(id) !== false)
        .map((change) => ({ test, change, ends: this.endsToCheck(test, change) })),
    );
    const checks = pairs.flatMap(({ test, ends }) => ends.map((end) => ({ test, end })));
    const runs = [...groupBy(checks, ({ end }) => `${end.configuration} ${end.at}`).values()];
    const found = new Map<BlamelistEnd, string | undefined>();
    for (const same of runs.slice(0, mostCommits)) {
      const { configuration, at } = (same[0] as (typeof checks)[number]).end;
      const tests = same.map(({ test }) => test);
      const results = await this.stableResultsAt("cause", this.hashAt(at), tests, configuration);
      for (const { test, end } of same) found.set(end, results.get(test)?.actual);
    }
    const shared = new Map<JudgedTest, Map<number, boolean>>();
    for (const { test, change, ends } of pairs) {
      const holds = (end: BlamelistEnd): boolean => {
        const actual = found.get(end);
        if (end.isAfter) return isSameActual(actual, test.result.actual);
        if (actual === "Deleted") return !test.known || isSkippedOrDeleted(test.known.latest);
        return actual === change.before;
      };
      const isRefutedHere = ends.some(
        (end) => end.configuration === judge.configuration && found.get(end) && !holds(end),
      );
      if (ends.length === 0 || !(isRefutedHere || ends.every(holds))) continue;
      const earlier = shared.get(test) ?? test.sharesCause;
      shared.set(test, new Map(earlier).set(change.id, !isRefutedHere));
    }
    for (const [test, sharesCause] of shared)
      this.tests.set(test.result.name, judge.judge({ ...test, sharesCause }));
  }

  /** Returns each end of one blamelist that lies inside the other, in that other's configurations. */
  private endsToCheck({ result }: JudgedTest, { id, range }: StoredChange): BlamelistEnd[] {
    const inside = (wide: Range, narrow: Range, configurations: string[]): BlamelistEnd[] =>
      configurations.flatMap((configuration) => [
        ...(narrow.good > wide.good ? [{ configuration, at: narrow.good, isAfter: false }] : []),
        ...(narrow.bad < wide.bad ? [{ configuration, at: narrow.bad, isAfter: true }] : []),
      ]);
    const here = this.judge.history.blamelistOf(result.name);
    const there = range.pinned ? suspectsOf(range) : range;
    return [
      ...inside(here, there, [this.judge.configuration]),
      ...inside(there, here, this.tools.tables.transitions.configurationsOf(id)),
    ];
  }

  private hashAt(commit: number): string {
    return this.tools.tables.commits.at(commit)?.hash ?? "";
  }

  private learn(test: JudgedTest, checks: JudgedTest["checks"]): JudgedTest {
    const judged = this.judge.judge({ ...test, checks: { ...test.checks, ...checks } });
    this.tests.set(test.result.name, judged);
    return judged;
  }
}

/** A child run cannot tell a case that is skipped from one that is deleted. */
function isSameActual(a = "", b = ""): boolean {
  return a === b || (isSkippedOrDeleted(a) && isSkippedOrDeleted(b));
}
