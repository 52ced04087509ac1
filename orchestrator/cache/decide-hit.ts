// Decides a cache hit. An entry under the case's key is a hit if all that it read is unchanged, in
// this run's trees and on a worker, and if this run may take a result of its kind.

import { memoised } from "../../shared/collections/groups.ts";
import type { Need } from "../../shared/jobs/eligibility.ts";
import type { ShardJob, TaskReport, WorkerInfo } from "../../shared/jobs/job.ts";
import { describeChange, type Read, splitTreePath } from "../../shared/jobs/reads.ts";
import type { Run } from "../../shared/runs/run.ts";
import type { Member } from "../scheduling/member.ts";
import type { Source } from "../sources/source.ts";
import type { CacheTrace } from "../store/results/stored-result.ts";
import type { CacheRow, CacheTable } from "../store/tables/cache-table.ts";
import type { Influence } from "../store/tables/stored-influence.ts";
import { speaksFor } from "./influence.ts";
import type { ReadSets } from "./read-sets.ts";

export interface Hit {
  report: TaskReport;
  worker: string;
  /** Reruns had agreed with the result when it went in, so it needs none now. */
  isConfirmed: boolean;
}

export interface LookupContext {
  run: Pick<Run, "id" | "kind">;
  source: Source;
  need: Need;
  shard: Omit<ShardJob, "tasks">;
  /** Whether a result from a shared process may be served. */
  warm: boolean;
  provenance: {
    whyNotTaken(influence: Influence): string | undefined;
    /** Gives the same object for the same influence. */
    influenceOn(report: TaskReport, worker: WorkerInfo): Influence;
  };
}

export interface CaseState extends CacheTrace {
  key: string;
  whyMustRun?: string;
  isRenewed?: boolean;
  /** The entries that describe the same attempt as a fresh run would, and must agree with it. */
  equivalents?: CacheRow[];
  isFull?: boolean;
  /** The case's entry is one that this run's reruns cannot speak for. */
  isBorrowed?: boolean;
}

interface Candidate {
  row: CacheRow;
  parts: Read[][];
  /** Why the entry does not hold in this run's trees. */
  stale?: string;
}

export const noEntry = "no result has these commands and limits";

/** Only this many workers are asked for their files, since workers that are alike answer alike. */
export const mostAsked = 8;

export class HitDecider {
  private readonly silentWorkers = new Set<string>();
  private readonly changeInTrees: (parts: Read[][]) => string | undefined;
  /** What each worker, by its id, has said of its own files. */
  private readonly filesOf = memoised((_worker: string) => {
    const states = new Map<string, string>();
    const changeIn = changeFinder(
      ({ name, state }) => !splitTreePath(name) && states.get(name) !== state,
    );
    return { states, changeIn };
  });

  private readonly standingOf = memoised((id: number) => {
    const influence = this.table.influence(id);
    const { run, provenance } = this.context;
    return {
      refusal: provenance.whyNotTaken(influence),
      isByTryWorker: influence.kind === "tryWorker",
      isBorrowed: !speaksFor(run.kind, influence),
    };
  });

  constructor(
    private readonly context: LookupContext,
    private readonly sets: ReadSets,
    private readonly table: CacheTable,
  ) {
    const { source, shard } = context;
    const refs = { root: shard.root, vm: shard.vm.home, out: shard.out };
    this.changeInTrees = changeFinder(({ name, state }) => {
      const [tree, path = ""] = splitTreePath(name) ?? [];
      const ref = tree && refs[tree];
      return tree !== undefined && (ref && source.statesIn(ref)(path)) !== state;
    });
  }

  /** Returns the hits by position, and notes in each case's state its entry or why it missed. */
  async decide(
    lookups: { position: number; state: CaseState; rows: CacheRow[] }[],
    workers: Member[],
  ): Promise<Map<number, Hit>> {
    const candidates = lookups.map(({ rows }) => rows.map((row) => this.candidateOf(row)));
    const live = candidates.flatMap((ofCase) => ofCase.filter(({ stale }) => !stale));
    const answering = await this.askWorkers(workers, live);
    const hits = new Map<number, Hit>();
    for (const [at, { position, state }] of lookups.entries()) {
      const hit = this.choose(state, candidates[at] as Candidate[], answering);
      if (hit) hits.set(position, { ...hit, report: { ...hit.report, taskId: position } });
    }
    return hits;
  }

  private candidateOf(row: CacheRow): Candidate {
    const parts = this.sets.partsOf(row);
    if (!parts) return { row, parts: [], stale: "its earlier result has expired" };
    if (row.report === null) return { row, parts, stale: `it ${row.unkept}` };
    return { row, parts, stale: this.changeInTrees(parts) };
  }

  /** Asks workers for the states of the files that these entries read. Returns those that answer. */
  private async askWorkers(workers: Member[], live: Candidate[]): Promise<Member[]> {
    const { need, shard } = this.context;
    const names = new Set<string>();
    for (const part of new Set(live.flatMap(({ parts }) => parts)))
      for (const { name } of part) if (!splitTreePath(name)) names.add(name);
    const environments = new Set(live.map(({ row }) => row.environment));
    const authors = new Set(live.map(({ row }) => row.worker));
    const answers = ({ id }: Member): boolean => !this.silentWorkers.has(id);
    const alike = workers
      .filter((worker) => answers(worker) && environments.has(environmentOf(worker, need) ?? ""))
      .sort((a, b) => Number(authors.has(b.id)) - Number(authors.has(a.id)));
    const asksTryWorkers = live.some(({ row }) => this.standingOf(row.influence).isByTryWorker);
    const chosen = (asksTryWorkers ? [false, true] : [false]).flatMap((isKept) =>
      alike.filter(({ isTryOnly }) => isTryOnly === isKept).slice(0, mostAsked),
    );
    const ask = async (worker: Member): Promise<void> => {
      const { states } = this.filesOf(worker.id);
      const wanted = [...names].filter((name) => !states.has(name));
      if (wanted.length === 0) return;
      const answer = await worker.statesOf(shard.machine, wanted);
      if (!answer) this.silentWorkers.add(worker.id);
      for (const [at, name] of wanted.entries()) states.set(name, answer?.[at] ?? "");
    };
    await Promise.all(chosen.map(ask));
    return chosen.filter(answers);
  }

  /** Chooses the latest entry that still holds, and that this run may take. */
  private choose(state: CaseState, candidates: Candidate[], workers: Member[]): Hit | undefined {
    let [hit, firstRefusal, firstStale]: [Hit?, string?, string?] = [];
    for (const candidate of candidates) {
      const { row, parts, stale = this.whyStaleOnWorkers(candidate, workers) } = candidate;
      firstStale ??= stale;
      if (stale) continue;
      state.equivalents = [...(state.equivalents ?? []), row];
      if (hit) continue;
      const { sought, ...report } = JSON.parse(row.report as string);
      const mustRun = state.whyMustRun ?? (state.isRenewed && "was to be run again");
      const refusal = mustRun ? `it ${mustRun}` : this.whyRefused(row, report);
      firstRefusal ??= refusal;
      if (refusal) continue;
      const reads = { seen: parts.flat(), written: [], sought };
      hit = { report: { ...report, reads }, worker: row.worker, isConfirmed: row.steady === 1 };
      state.cacheEntry = row.id;
      state.isBorrowed = this.standingOf(row.influence).isBorrowed;
    }
    if (!hit) state.cacheNote = firstRefusal ?? firstStale ?? noEntry;
    return hit;
  }

  /** A worker that is kept to try runs answers only for what such workers made. */
  private whyStaleOnWorkers({ row, parts }: Candidate, workers: Member[]): string | undefined {
    const { isByTryWorker } = this.standingOf(row.influence);
    const changes = workers
      .filter(({ isTryOnly }) => isByTryWorker || !isTryOnly)
      .filter((worker) => (environmentOf(worker, this.context.need) ?? "") === row.environment)
      .map(({ id }) => this.filesOf(id).changeIn(parts));
    if (changes.length === 0)
      return "no worker that may answer for it has the same sandbox, limits, kernel and processor";
    return changes.includes(undefined) ? undefined : changes[0];
  }

  private whyRefused({ influence }: CacheRow, { executions }: TaskReport): string | undefined {
    const isUnwantedWarm = executions[0]?.warm && !this.context.warm;
    const ofWarmth = isUnwantedWarm ? "its earlier result came from a warm VM" : undefined;
    return this.standingOf(influence).refusal ?? ofWarmth;
  }
}

/** A worker vouches only for its own image, since another may have changed under its name. */
export function environmentOf({ pools, images }: WorkerInfo, need: Need): string | undefined {
  if (need.image !== undefined && need.image !== images?.[0]) return undefined;
  return pools.find(({ name }) => name === need.pool)?.environment;
}

/** Makes a function that describes the first changed read, and checks a shared set only once. */
function changeFinder(
  hasChanged: (read: Read) => boolean,
): (parts: Read[][]) => string | undefined {
  const checked = new WeakMap<Read[], Read | false>();
  return (parts) => {
    for (const part of parts) {
      const read = checked.get(part) ?? part.find(hasChanged) ?? false;
      if (part.length > 1) checked.set(part, read);
      if (read) return describeChange(read);
    }
    return undefined;
  };
}
