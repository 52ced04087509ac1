// Starts child runs at other commits, where a verdict lacks evidence that history does not have.

import type { CommitRequest } from "../../../runtime/submission/commit-runner.ts";
import { groupBy, sum } from "../../../shared/collections/groups.ts";
import { withoutExtension } from "../../../shared/files/paths.ts";
import { type Counts, hasShown } from "../../../shared/history/flake.ts";
import { shortHash } from "../../../shared/history/history.ts";
import type { Purpose } from "../../../shared/runs/run.ts";
import { isGone, type Result } from "../../../shared/runs/run.ts";
import { count } from "../../../shared/text/text.ts";
import { type Range, suspectsOf } from "../../store/blamelist.ts";
import type { Tables } from "../../store/store.ts";
import type { StoredChange } from "../../store/tables/change-table.ts";
import { latest } from "../../store/tables/commit-table.ts";
import { poolOfPeers, sampleSize } from "../../verdict/attempts.ts";
import type { Explanation } from "../../verdict/explanation.ts";
import { isRed } from "../../verdict/verdict.ts";
import { failureOf, type Judged, namesOf, varyingMessage } from "../judge/finding.ts";
import type { Judge } from "../judge/judge.ts";

export type ChildResult = Pick<Result, "actual" | "cluster" | "flaky" | "seen">;

/** Gives results by name, without the cases that the commit lacks. Undefined if the commit cannot be run with its own inputs. */
export type RunChild = (request: CommitRequest) => Promise<Map<string, ChildResult> | undefined>;

interface End {
  configuration: string;
  /** The number of a commit, which must give the new result or else the old one. */
  at: number;
  isAfter: boolean;
}

const mostCases = 2000;
const mostCommits = 8;
/** So that a flake's bad moment is not taken for the commit's result. */
const repeats = { usual: 3, ofFlake: 20 };

export type OtherCommitTables = Tables<"commits" | "transitions">;

/** Each step gives the findings that it has learnt something of, judged again. */
export class OtherCommits {
  constructor(
    private readonly judge: Judge,
    private readonly tables: OtherCommitTables,
    private readonly runChild: RunChild,
    /** For the repeats that measure flakiness. */
    private readonly budgetMs: number,
  ) {}

  /** `remarks` are on what stayed unknown. */
  async consult(given: Judged[]): Promise<{ findings: Judged[]; remarks: string[] }> {
    const { kind, commit } = this.judge.terms;
    const latestOf = new Map(given.map((finding) => [finding.result.name, finding]));
    const take = (learnt: Judged[]): void => {
      for (const finding of learnt) latestOf.set(finding.result.name, finding);
    };
    const wanting = (what: string): Judged[] =>
      [...latestOf.values()].filter(({ verdict }) => verdict.wants === what);
    const { learnt, remarks } = await this.runBase(
      kind === "try" && commit !== latest ? wanting("base") : [],
    );
    take(learnt);
    const single = wanting("sample");
    const pooled = this.poolPeers(wanting("peers"));
    take(pooled.flat());
    take(await this.sampleBefore([...single.map((finding) => [finding]), ...pooled]));
    if (kind === "recorded")
      take(await this.compareCauses([...latestOf.values()].filter(({ result }) => result.changed)));
    return { findings: [...latestOf.values()], remarks };
  }

  private get base(): string | undefined {
    const { lineage } = this.judge.terms;
    return lineage?.fork ?? lineage?.base;
  }

  private async runBase(wanting: Judged[]): Promise<{ learnt: Judged[]; remarks: string[] }> {
    const { base: commit = "", judge } = this;
    if (wanting.length === 0 || judge.heading.statusFrom) return { learnt: [], remarks: [] };
    // Work that edits nothing would only be compared with itself.
    const chosen =
      judge.terms.lineage?.work?.steps === 0
        ? []
        : wanting.filter((finding) => !this.mayDelete(finding)).slice(0, mostCases);
    const there = await this.steadyAt("base", commit, chosen);
    const news = [...there].filter(([{ known }, { actual }]) => known && actual !== known.latest);
    // The way of running another commit must give a record's result there, or it lacks something.
    for (const [seen, own] of groupBy(
      news.map(([finding]) => finding),
      ({ known }) => known?.seen ?? 0,
    )) {
      const control = await this.steadyAt("base", this.tables.commits.at(seen)?.hash ?? "", own);
      for (const finding of own)
        if (!isSameActual(control.get(finding)?.actual, finding.known?.latest))
          there.delete(finding);
    }
    const learnt = [...there].map(([finding, { actual, cluster }]) => {
      const { result } = finding;
      const isSame = isSameActual(actual, result.actual);
      const signature =
        isSame && (isGone(actual) || result.message === varyingMessage) ? result.cluster : cluster;
      return this.learn(finding, {
        base: { commit, actual: isSame ? result.actual : actual, signature },
      });
    });
    const left = wanting.filter(
      (finding) => isRed(finding.verdict) && !there.has(finding) && !this.mayDelete(finding),
    ).length;
    const cannot = `The base commit ${shortHash(commit)} is not recorded in ${judge.heading.configuration}, and its own results could not be had, so ${count(left, "change")} may be older than this work.`;
    return { learnt, remarks: left > 0 ? [cannot] : [] };
  }

  /** A case that the base skips is missing from a child run too, so that cannot clear work which deletes it. */
  private mayDelete({ result: { actual }, stems }: Judged): boolean {
    const edited = this.judge.terms.lineage?.edited?.paths;
    const isItsFile = (path: string): boolean => stems?.includes(withoutExtension(path)) ?? true;
    return actual === "Deleted" && (edited?.some(isItsFile) ?? true);
  }

  /** Without the cases that are flaky there. One that the commit lacks is Deleted. */
  private async steadyAt(
    purpose: Purpose,
    commit: string,
    findings: Judged[],
    configuration = this.judge.heading.configuration,
  ): Promise<Map<Judged, ChildResult>> {
    const { flakes } = this.judge;
    const found = new Map<Judged, ChildResult>();
    const repeatOf = ({ result: { name, actual } }: Judged): number =>
      hasShown(flakes.get(name), actual) ? repeats.ofFlake : repeats.usual;
    for (const [repeat, own] of groupBy(findings, repeatOf)) {
      const results = await this.runChild({
        purpose,
        commit,
        configuration,
        names: namesOf(own),
        repeat,
      });
      for (const finding of results ? own : []) {
        const result = results?.get(finding.result.name) ?? {
          actual: "Deleted",
          cluster: "",
          flaky: false,
        };
        const passes = result.flaky && result.seen?.Pass && finding.known?.latest === "Pass";
        if (passes) found.set(finding, { ...result, actual: "Pass" });
        else if (!result.flaky) found.set(finding, result);
      }
    }
    return found;
  }

  private poolPeers(rare: Judged[]): Judged[][] {
    const passing = rare.filter(({ verdict }) => verdict.status === "Pass");
    return [...groupBy(passing, failureOf).values()].flatMap((group) => {
      const peers = poolOfPeers(group.map(({ seen }) => seen));
      return peers ? [group.map((finding) => this.learn(finding, { peers }))] : [];
    });
  }

  /** Measures how flaky these cases were before the work. A group of peers counts as one. */
  private async sampleBefore(groups: Judged[][]): Promise<Judged[]> {
    const { judge } = this;
    const learnt: Judged[] = [];
    const commitOf = ({ known }: Judged): string | undefined =>
      judge.terms.kind === "try"
        ? this.base
        : (known
            ? this.tables.commits.at(known.seen)
            : this.tables.commits.between(0, judge.terms.commit, 2)[1]
          )?.hash;
    let leftMs = this.budgetMs;
    const jobs = groups.flatMap((group) => {
      const [first] = group as [Judged];
      const [commit, repeat] = [
        commitOf(first),
        sampleSize((first.explanation as Explanation).evidence),
      ];
      if (commit === undefined || leftMs <= 0) return [];
      leftMs -= repeat * sum(group.map(({ known, result }) => known?.timeMs ?? result.timeMs));
      return { group, commit, repeat };
    });
    for (const same of groupBy(jobs, ({ commit, repeat }) => `${commit} ${repeat}`).values()) {
      const [{ commit, repeat }] = same as [(typeof jobs)[number]];
      const names = namesOf(same.flatMap(({ group }) => group));
      const results = await this.runChild({
        purpose: "flakiness",
        commit,
        configuration: judge.heading.configuration,
        names,
        repeat,
      });
      for (const { group } of results ? same : []) {
        const seen: Counts = {};
        for (const name of namesOf(group))
          for (const [actual, times] of Object.entries(results?.get(name)?.seen ?? {}))
            seen[actual] = (seen[actual] ?? 0) + times;
        for (const finding of group) learnt.push(this.learn(finding, { sample: { commit, seen } }));
      }
    }
    return learnt;
  }

  /** Two configurations' changes are one only if the narrower blamelist holds in both. */
  private async compareCauses(own: Judged[]): Promise<Judged[]> {
    const { judge, tables } = this;
    // A commit's result cannot tell on which side it is of a change that keeps the actual.
    const moving = own
      .filter(({ known, result }) => known?.latest !== result.actual)
      .slice(0, mostCases);
    const pairs = moving.flatMap((finding) =>
      judge
        .joinable(finding)
        .filter(({ id }) => finding.sharesCause?.get(id) !== false)
        .map((change) => ({ finding, change, ends: this.endsToCheck(finding, change) })),
    );
    const ends = pairs.flatMap(({ finding, ends }) => ends.map((end) => ({ finding, end })));
    const runs = [...groupBy(ends, ({ end }) => `${end.configuration} ${end.at}`).values()];
    const found = new Map<End, string | undefined>();
    for (const same of runs.slice(0, mostCommits)) {
      const { configuration, at } = (same[0] as (typeof ends)[number]).end;
      const results = await this.steadyAt(
        "cause",
        tables.commits.at(at)?.hash ?? "",
        same.map(({ finding }) => finding),
        configuration,
      );
      for (const { finding, end } of same) found.set(end, results.get(finding)?.actual);
    }
    const shared = new Map<Judged, Map<number, boolean>>();
    for (const { finding, change, ends } of pairs) {
      const { known } = finding;
      const holds = (end: End, actual = found.get(end)): boolean =>
        end.isAfter
          ? isSameActual(actual, finding.result.actual)
          : actual === "Deleted"
            ? !known || isGone(known.latest)
            : actual === change.before;
      const isRefutedHere = ends.some(
        (end) => end.configuration === judge.heading.configuration && found.get(end) && !holds(end),
      );
      if (ends.length === 0 || !(isRefutedHere || ends.every((end) => holds(end)))) continue;
      shared.set(
        finding,
        new Map(shared.get(finding) ?? finding.sharesCause).set(change.id, !isRefutedHere),
      );
    }
    return [...shared].map(([finding, sharesCause]) => judge.judge({ ...finding, sharesCause }));
  }

  /** Each end of one blamelist that lies inside the other, in the configurations of that other. */
  private endsToCheck(finding: Judged, { id, range }: StoredChange): End[] {
    const { judge, tables } = this;
    const inside = (wide: Range, narrow: Range, configurations: string[]): End[] =>
      configurations.flatMap((configuration) => [
        ...(narrow.good > wide.good ? [{ configuration, at: narrow.good, isAfter: false }] : []),
        ...(narrow.bad < wide.bad ? [{ configuration, at: narrow.bad, isAfter: true }] : []),
      ]);
    const here = judge.blamelistOf(finding);
    const there = range.pinned ? suspectsOf(range) : range;
    return [
      ...inside(here, there, [judge.heading.configuration]),
      ...inside(there, here, tables.transitions.configurationsOf(id)),
    ];
  }

  private learn(finding: Judged, checks: Judged["checks"]): Judged {
    return this.judge.judge({ ...finding, checks: { ...finding.checks, ...checks } });
  }
}

/** A child run cannot tell a case that is skipped from one that is deleted. */
function isSameActual(a = "", b = ""): boolean {
  return a === b || (isGone(a) && isGone(b));
}
