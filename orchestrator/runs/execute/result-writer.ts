// Puts one configuration's findings in the database as they come, so that a restart loses none.

import { hash } from "node:crypto";
import { statusOfResult } from "../../../runtime/suites/status/status-table.ts";
import type { StateOf } from "../../../shared/content/disk-states.ts";
import type { Reads } from "../../../shared/jobs/reads.ts";
import type { ConfigurationCache } from "../../cache/configuration-cache.ts";
import type { Placed } from "../../store/results/placed.ts";
import type { Tables } from "../../store/store.ts";
import type { ReadyConfiguration } from "../build/build.ts";
import { asStored, findingOf, type Judged } from "../judge/finding.ts";
import type { Judge } from "../judge/judge.ts";
import type { RunContext } from "../plan/context.ts";
import { caseAt } from "../plan/plan.ts";
import type { UntrackedUse } from "../plan/untracked.ts";

export interface Listeners {
  untracked: UntrackedUse;
  /** Told of findings once they are stored. */
  stored(findings: Judged[]): void;
}

export class ResultWriter {
  private readonly stateOf: StateOf;

  constructor(
    private readonly context: RunContext<Tables<"results">>,
    private readonly built: ReadyConfiguration,
    private readonly cache: ConfigurationCache,
    private readonly listeners: Listeners,
  ) {
    this.stateOf = context.plan.source.statesIn(built.shard.root);
  }

  /** Returns the findings as they stay in memory. */
  add(findings: Judged[]): Judged[] {
    if (findings.length === 0) return [];
    const { tables, run, emit } = this.context;
    const stored = tables.write(() => {
      const idOf = tables.results.logs.writer();
      const traced = findings.map((finding) => {
        const { position, part, reads, result } = finding;
        if (reads && part === 0) this.listeners.untracked.note(reads);
        const { path } = caseAt(this.built, position);
        const { cacheEntry, cacheNote } = this.cache.traceOf(position);
        const [fileDigest, source] = [this.fileDigestAt(position, reads), this.sourceOf(finding)];
        const logId = idOf(result.log, path);
        return asStored(finding, { cacheEntry, cacheNote, fileDigest, source, path, logId });
      });
      if (tables.results.add(run.id, traced))
        emit({ type: "ResultsRecorded", run: run.id, results: traced.map(({ result }) => result) });
      return traced;
    });
    this.listeners.stored(stored);
    return stored;
  }

  remove(findings: Judged[]): void {
    this.context.tables.results.remove(this.context.run.id, findings);
  }

  /** For the results that were stored before a restart. */
  readBack(rows: Placed[], judge: Judge): Judged[] {
    const findings = rows.map((placed) => {
      const testCase = caseAt(this.built, placed.position);
      const rejected = testCase.problems.length > 0;
      const finding = findingOf(placed, statusOfResult(testCase, placed.result.name), { rejected });
      return judge.judge(asStored(finding, { ...placed, source: this.sourceOf(placed) }));
    });
    this.listeners.stored(findings);
    return findings;
  }

  /** The end of the test file's state, from the reads of a result or else as it is now. */
  fileDigestAt(position: number, reads?: Reads): string | undefined {
    const { path, listedAs } = caseAt(this.built, position);
    if (!this.cache.serves || listedAs) return undefined;
    const read = reads?.seen.find(({ name }) => name.endsWith(path) && name === `root:${path}`);
    return (read?.state ?? this.stateOf(path))?.slice(-8);
  }

  /** Lets history tell a method that its author deleted from one that is no longer reported. */
  private sourceOf({ position, part }: Placed): number | undefined {
    const { methods, path } = caseAt(this.built, position);
    if (!methods || part > 0 || path === "") return undefined;
    return hash("sha256", this.context.plan.source.digestOf([path]), "buffer").readInt32BE();
  }
}
