// Finds what idle workers may run again in one configuration: the cached passes and the known
// flakes of main's latest record.

import { hash } from "node:crypto";
import { setImmediate } from "node:timers/promises";
import { caseOf } from "../../shared/cases/test-case.ts";
import type { Flake } from "../../shared/history/flake.ts";
import type { StoredResult } from "../store/results/stored-result.ts";
import type { Tables } from "../store/store.ts";
import { type Candidate, inHuntingOrder } from "./order.ts";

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
  /** Null for a flake that is not to be run, such as one that the record has as a steady failure. */
  private readonly flakes = new Map<string, Candidate | null>();

  constructor(
    private readonly tables: CandidateTables,
    readonly record: LatestRecord,
  ) {}

  async cachedPasses(): Promise<Candidate[]> {
    this.passes = inHuntingOrder(this.passes);
    if (this.passes.length === 0 && this.hasMorePasses) {
      const all = inHuntingOrder(await this.readPasses());
      this.passes = all.slice(0, mostKept);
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
    const passed = cases.filter(({ result, cacheEntry }) => cacheEntry && result.actual === "Pass");
    const entries = this.tables.cache.served(passed.map(({ cacheEntry = 0 }) => cacheEntry));
    const edits = await this.recentEdits(cases);
    return passed.flatMap(({ result: { name, timeMs }, cacheEntry: entry = 0 }) => {
      const served = entries.get(entry);
      const editedAgo = edits.get(name);
      return served ? { name, timeMs, entry, editedAgo, lot: this.lotOf(name), ...served } : [];
    });
  }

  /**
   * Says how many records ago each case was last edited. It was, if its file is new or differs, or
   * if it had to run while the cache served most others.
   */
  private async recentEdits(latest: StoredResult[]): Promise<Map<string, number>> {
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
      const digests = new Map(older.map(({ result, fileDigest }) => [result.name, fileDigest]));
      const isMostlyCached = 2 * newer.filter(({ result }) => result.cached).length >= newer.length;
      for (const { result, fileDigest } of newer) {
        const before = digests.get(result.name);
        const hasNewFile =
          !digests.has(result.name) || (before && fileDigest && before !== fileDigest);
        if ((hasNewFile || (isMostlyCached && !result.cached)) && !edits.has(result.name))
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
