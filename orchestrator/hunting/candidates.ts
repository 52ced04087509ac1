// Finds what idle workers may run again in one configuration: the passes and the known
// flakes of main's latest record.

import { hash } from "node:crypto";
import { setImmediate } from "node:timers/promises";
import { caseOf } from "../../shared/cases/test-case.ts";
import type { Flake } from "../../shared/history/flake.ts";
import type { StoredResult } from "../store/results/stored-result.ts";
import type { Tables } from "../store/store.ts";
import { type Candidate, inHuntingOrder, runsOfCase } from "./order.ts";

type CandidateTables = Tables<"runs" | "results" | "cache" | "flakes">;

/** A configuration's latest recorded run on main, and the number of its commit. */
export interface LatestRecord {
  configuration: string;
  runId: number;
  commit: number;
}

/** An edit counts as recent for this many records. */
const recentRecords = 8;
/** Only the head of a long list stays in memory. The list is made again when that is used up. */
const mostKept = 2000;

export class Candidates {
  private passes: Candidate[] = [];
  private hasMorePasses = true;
  /** The uncached cases that have been listed, since only the cache remembers what was hunted. */
  private readonly taken = new Set<string>();
  /** Null for a flake that is not to be run, such as one that the record has as a steady failure. */
  private readonly flakes = new Map<string, Candidate | null>();

  constructor(
    private readonly tables: CandidateTables,
    readonly record: LatestRecord,
  ) {}

  async openPasses(): Promise<Candidate[]> {
    this.passes = inHuntingOrder(this.passes);
    if (this.passes.length === 0 && this.hasMorePasses) {
      const all = inHuntingOrder(await this.readPasses());
      this.passes = all.slice(0, mostKept);
      for (const { name, entry } of this.passes) if (entry === undefined) this.taken.add(name);
      this.hasMorePasses = all.length > mostKept;
    }
    const flaky = new Set(this.activeFlakes().map(({ name }) => caseOf(name)));
    return this.passes.filter(({ name }) => !flaky.has(name));
  }

  /** A marked flake is left out, since it may be steady within a run. */
  knownFlakes(): Candidate[] {
    const { runId, configuration, commit } = this.record;
    const flakes = this.activeFlakes().filter(({ acrossRuns }) => !acrossRuns);
    const names = new Set(flakes.map(({ name }) => caseOf(name)));
    for (const flake of flakes) {
      const name = caseOf(flake.name);
      if (this.flakes.has(name)) continue;
      const { result } = this.tables.results.find(runId, configuration, flake.name) ?? {};
      const { periods = [] } = this.tables.flakes.pastOf(flake) ?? {};
      const hunted = periods.find(({ first }) => first === commit)?.tries ?? 0;
      const { timeMs = 0 } = this.tables.results.find(runId, configuration, name)?.result ?? {};
      const candidate = { name, timeMs, hunted, ranIn: runId, lot: this.lotOf(name) };
      this.flakes.set(name, result?.flaky || result?.actual === "Pass" ? candidate : null);
    }
    return [...names].flatMap((name) => this.flakes.get(name) ?? []);
  }

  /** These cases have had all that a hunt can give them, until the next record. */
  drop(names: string[]): void {
    this.passes = this.passes.filter(({ name }) => !names.includes(name));
    for (const name of names) this.flakes.set(name, null);
  }

  private activeFlakes(): Flake[] {
    return [...this.tables.flakes.of(this.record.configuration).values()].filter(
      ({ active }) => active,
    );
  }

  private async readPasses(): Promise<Candidate[]> {
    const { runId } = this.record;
    const cases = this.casesIn(runId);
    const passed = cases.filter(({ result }) => result.actual === "Pass" && !result.flaky);
    const entries = this.tables.cache.served(passed.flatMap(({ cacheEntry }) => cacheEntry ?? []));
    const edits = await this.recentEdits(cases, (entry) => entries.has(entry));
    return passed.flatMap(({ result: { name, timeMs }, cacheEntry: entry = 0 }): Candidate[] => {
      const facts = { name, timeMs, editedAgo: edits.get(name), lot: this.lotOf(name) };
      const served = entries.get(entry);
      if (served) return [{ ...facts, entry, ...served }];
      // Each record runs an uncached case anyway, so it gets one turn unless it was just edited.
      const hunted = facts.editedAgo === 0 ? 0 : runsOfCase - 1;
      return this.taken.has(name) ? [] : [{ ...facts, hunted, ranIn: runId }];
    });
  }

  /**
   * Says how many records ago each case was last edited. It was, if its file is new or differs, or
   * if it can be cached and had to run while the cache served most others.
   */
  private async recentEdits(
    latest: StoredResult[],
    isServed: (entry: number) => boolean,
  ): Promise<Map<string, number>> {
    const { runs } = this.tables;
    const { runId, configuration } = this.record;
    const earlier = runs
      .latest(10 * recentRecords, { kind: "recorded" }, runId)
      .filter((run) => run.configurations.includes(configuration) && runs.isRevisable(run.id))
      .filter((run) => !runs.findSubmission(run.id)?.lineage?.onBranch)
      .slice(0, recentRecords);
    const edits = new Map<string, number>();
    let newer = latest;
    for (const [ago, { id }] of earlier.entries()) {
      await setImmediate();
      const older = this.casesIn(id);
      const byName = new Map(older.map((stored) => [stored.result.name, stored]));
      const isMostlyCached = 2 * newer.filter(({ result }) => result.cached).length >= newer.length;
      for (const { result, fileDigest, cacheEntry = 0 } of newer) {
        const before = byName.get(result.name);
        const hasNewFile =
          !before || (before.fileDigest && fileDigest && before.fileDigest !== fileDigest);
        const hadToRun = !result.cached && (before?.result.cached || isServed(cacheEntry));
        if ((hasNewFile || (isMostlyCached && hadToRun)) && !edits.has(result.name))
          edits.set(result.name, ago);
      }
      newer = older;
    }
    return edits;
  }

  private casesIn(runId: number): StoredResult[] {
    const results = this.tables.results.ofConfiguration(runId, this.record.configuration);
    return results.filter(({ part }) => part === 0);
  }

  private lotOf(name: string): number {
    return hash("sha256", `${this.record.runId} ${name}`, "buffer").readUInt32BE();
  }
}
