// Runs cases at other commits, where a verdict lacks evidence that history does not have.

import { type Range, suspectsOf } from "../../core/blamelist.ts";
import type { Evidence } from "../../core/evidence.ts";
import { type Counts, hasShown } from "../../core/flake.ts";
import { poolOfPeers } from "../../core/flakiness.ts";
import { groupBy, sum } from "../../core/groups.ts";
import { shortHash } from "../../core/history.ts";
import { isGone, type Result } from "../../core/run.ts";
import { isRed } from "../../core/verdict.ts";
import { count } from "../../core/words.ts";
import { withoutExtension } from "../../suites/files/paths.ts";
import type { StoredChange } from "../history/change-table.ts";
import { latest } from "../history/commits.ts";
import type { Records } from "../records.ts";
import { type Entry, varyingMessage } from "./entry.ts";
import type { Sheet } from "./sheet.ts";

export type Probed = Pick<Result, "actual" | "cluster" | "flaky" | "seen">;

/** By name, without the cases that the commit lacks. Undefined if it cannot be run with its own inputs. */
export type Probe = (
  commit: string,
  configuration: string,
  names: string[],
  repeat: number,
) => Promise<Map<string, Probed> | undefined>;

interface End {
  configuration: string;
  /** The number of a commit, which must give the new result or else the old one. */
  at: number;
  isAfter: boolean;
}

const mostProbed = 2000;
const mostCommits = 8;
/** So that a flake's bad moment is not taken for the commit's result. */
const repeats = { usual: 3, ofFlake: 20 };

export class OtherCommits {
  constructor(
    private readonly sheet: Sheet,
    private readonly records: Pick<Records, "commits" | "changes">,
    private readonly probe: Probe,
    /** For the repeats that measure flakiness. */
    private readonly budgetMs: number,
  ) {}

  /** Returns sentences on what stayed unknown. */
  async consult(entries = this.sheet.notable()): Promise<string[]> {
    const wanting = (what: string): Entry[] =>
      entries.filter(({ verdict }) => verdict.wants === what);
    const { kind, commit } = this.sheet.terms;
    const remarks = kind === "try" && commit !== latest ? await this.runBase(wanting("base")) : [];
    await this.sampleBefore(wanting("sample"), this.poolPeers(wanting("peers")));
    if (kind === "recorded")
      await this.compareCauses(entries.filter(({ result }) => result.changed));
    return remarks;
  }

  private get base(): string | undefined {
    const { lineage } = this.sheet.terms;
    return lineage?.fork ?? lineage?.base;
  }

  private async runBase(unsure: Entry[]): Promise<string[]> {
    const { base: commit = "", sheet } = this;
    if (unsure.length === 0 || sheet.heading.statusFrom) return [];
    // Work that edits nothing would only be compared with itself.
    const chosen =
      sheet.terms.lineage?.work?.steps === 0
        ? []
        : unsure.filter((entry) => !this.mayDelete(entry)).slice(0, mostProbed);
    const there = await this.steadyAt(commit, chosen);
    const news = [...there].filter(([{ known }, { actual }]) => known && actual !== known.latest);
    // The way of running another commit must give a record's result there, or it lacks something.
    for (const [seen, own] of groupBy(
      news.map(([entry]) => entry),
      ({ known }) => known?.seen ?? 0,
    )) {
      const control = await this.steadyAt(this.records.commits.at(seen)?.hash ?? "", own);
      for (const entry of own)
        if (!isSameActual(control.get(entry)?.actual, entry.known?.latest)) there.delete(entry);
    }
    for (const [entry, { actual, cluster }] of there) {
      const isSame = isSameActual(actual, entry.actual);
      const signature =
        isSame && (isGone(actual) || entry.result.message === varyingMessage)
          ? entry.signature
          : cluster;
      this.learn(entry, { base: { commit, actual: isSame ? entry.actual : actual, signature } });
    }
    const left = unsure.filter(
      (entry) => isRed(entry.verdict) && !there.has(entry) && !this.mayDelete(entry),
    ).length;
    const cannot = `The base commit ${shortHash(commit)} is not recorded in ${sheet.heading.configuration}, and its own results could not be had, so ${count(left, "change")} may be older than this work.`;
    return left > 0 ? [cannot] : [];
  }

  /** A case that the base skips is missing from a probe too, so that cannot clear work which deletes it. */
  private mayDelete({ actual, stems }: Entry): boolean {
    const edited = this.sheet.terms.lineage?.edited?.paths;
    const isItsFile = (path: string): boolean => stems?.includes(withoutExtension(path)) ?? true;
    return actual === "Deleted" && (edited?.some(isItsFile) ?? true);
  }

  /** Without the cases that are flaky there. One that the commit lacks is Deleted. */
  private async steadyAt(
    commit: string,
    entries: Entry[],
    configuration = this.sheet.heading.configuration,
  ): Promise<Map<Entry, Probed>> {
    const { flakes } = this.sheet;
    const found = new Map<Entry, Probed>();
    const repeatOf = ({ result: { name, actual } }: Entry): number =>
      hasShown(flakes.get(name), actual) ? repeats.ofFlake : repeats.usual;
    for (const [repeat, own] of groupBy(entries, repeatOf)) {
      const results = await this.probe(commit, configuration, namesOf(own), repeat);
      for (const entry of results ? own : []) {
        const result = results?.get(entry.result.name) ?? {
          actual: "Deleted",
          cluster: "",
          flaky: false,
        };
        const passes = result.flaky && result.seen?.Pass && entry.known?.latest === "Pass";
        if (passes) found.set(entry, { ...result, actual: "Pass" });
        else if (!result.flaky) found.set(entry, result);
      }
    }
    return found;
  }

  private poolPeers(rare: Entry[]): Entry[][] {
    const passing = rare.filter(({ verdict }) => verdict.status === "Pass");
    return [...groupBy(passing, ({ failure }) => failure).values()].filter((group) => {
      const peers = poolOfPeers(group.map(({ seen }) => seen));
      for (const entry of peers ? group : []) this.learn(entry, { peers });
      return peers !== undefined;
    });
  }

  /** Measures how flaky these cases were before the work: each alone, or a group of peers as one. */
  private async sampleBefore(single: Entry[], pooled: Entry[][]): Promise<void> {
    const { sheet } = this;
    const commitOf = ({ known }: Entry): string | undefined =>
      sheet.terms.kind === "try"
        ? this.base
        : this.records.commits.at(known?.seen ?? sheet.terms.commit - 1)?.hash;
    let leftMs = this.budgetMs;
    const jobs = [...single.map((entry) => [entry]), ...pooled].flatMap((group) => {
      const [first] = group as [Entry];
      const [commit, repeat] = [commitOf(first), sheet.sampleSize(first)];
      if (commit === undefined || leftMs <= 0) return [];
      leftMs -= repeat * sum(group.map(({ known, result }) => known?.timeMs ?? result.timeMs));
      return { group, commit, repeat };
    });
    for (const same of groupBy(jobs, ({ commit, repeat }) => `${commit} ${repeat}`).values()) {
      const [{ commit, repeat }] = same as [(typeof jobs)[number]];
      const names = namesOf(same.flatMap(({ group }) => group));
      const results = await this.probe(commit, sheet.heading.configuration, names, repeat);
      for (const { group } of results ? same : []) {
        const seen: Counts = {};
        for (const name of namesOf(group))
          for (const [actual, times] of Object.entries(results?.get(name)?.seen ?? {}))
            seen[actual] = (seen[actual] ?? 0) + times;
        for (const entry of group) this.learn(entry, { sample: { commit, seen } });
      }
    }
  }

  /** Two configurations' changes are one only if the narrower blamelist holds in both. */
  private async compareCauses(own: Entry[]): Promise<void> {
    const { sheet, records } = this;
    // A commit's result cannot tell on which side it is of a change that keeps the actual.
    const moving = own.filter(({ known, actual }) => known?.latest !== actual).slice(0, mostProbed);
    const pairs = moving.flatMap((entry) =>
      sheet.reader
        .joinable(entry)
        .map((change) => ({ entry, change, ends: this.endsToCheck(entry, change) })),
    );
    const ends = pairs.flatMap(({ entry, ends }) => ends.map((end) => ({ entry, end })));
    const runs = [...groupBy(ends, ({ end }) => `${end.configuration} ${end.at}`).values()];
    const found = new Map<End, string | undefined>();
    for (const same of runs.slice(0, mostCommits)) {
      const { configuration, at } = (same[0] as (typeof ends)[number]).end;
      const results = await this.steadyAt(
        records.commits.at(at)?.hash ?? "",
        same.map(({ entry }) => entry),
        configuration,
      );
      for (const { entry, end } of same) found.set(end, results.get(entry)?.actual);
    }
    for (const { entry, change, ends } of pairs) {
      const { known } = entry;
      const holds = (end: End, actual = found.get(end)): boolean =>
        end.isAfter
          ? isSameActual(actual, entry.actual)
          : actual === "Deleted"
            ? !known || isGone(known.latest)
            : actual === change.before;
      const isRefutedHere = ends.some(
        (end) => end.configuration === sheet.heading.configuration && found.get(end) && !holds(end),
      );
      if (ends.length === 0 || !(isRefutedHere || ends.every((end) => holds(end)))) continue;
      entry.sharesCause = new Map(entry.sharesCause).set(change.id, !isRefutedHere);
      sheet.judge(entry);
    }
  }

  /** Each end of one blamelist that lies inside the other, in the configurations of that other. */
  private endsToCheck(entry: Entry, { id, range }: StoredChange): End[] {
    const { sheet, records } = this;
    const inside = (wide: Range, narrow: Range, configurations: string[]): End[] =>
      configurations.flatMap((configuration) => [
        ...(narrow.good > wide.good ? [{ configuration, at: narrow.good, isAfter: false }] : []),
        ...(narrow.bad < wide.bad ? [{ configuration, at: narrow.bad, isAfter: true }] : []),
      ]);
    const here = sheet.reader.blamelistOf(entry);
    const there = range.pinned ? suspectsOf(range) : range;
    return [
      ...inside(here, there, [sheet.heading.configuration]),
      ...inside(there, here, records.changes.configurationsOf(id)),
    ];
  }

  private learn(entry: Entry, checks: Pick<Evidence, "base" | "sample" | "peers">): void {
    entry.checks = { ...entry.checks, ...checks };
    this.sheet.judge(entry);
  }
}

function namesOf(entries: Entry[]): string[] {
  return entries.map(({ result }) => result.name);
}

/** A probe cannot tell a case that is skipped from one that is deleted. */
function isSameActual(a = "", b = ""): boolean {
  return a === b || (isGone(a) && isGone(b));
}
