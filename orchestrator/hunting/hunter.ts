// Has idle workers look for flakes, by running main's cached passes again. A hunt is a probe that
// the scheduler drops as soon as other work wants its workers, and that leaves no run behind
// unless it finds a flake.

import { isAbsolute } from "node:path";
import { farmCaller } from "../../shared/access/roles.ts";
import { pause } from "../../shared/async/condition-variable.ts";
import { scaledWait } from "../../shared/async/wait-scale.ts";
import { caseOf } from "../../shared/cases/test-case.ts";
import { distinct, sum } from "../../shared/collections/groups.ts";
import { FarmError, UsageError } from "../../shared/errors/errors.ts";
import type { ListedTest, Result, Submission } from "../../shared/runs/run.ts";
import type { FarmEvent } from "../events/events.ts";
import { gaveWay } from "../scheduling/spare-work.ts";
import type { Orchestrator } from "../services/orchestrator.ts";
import { Candidates, type LatestRecord } from "./candidates.ts";
import { noteResult, type Suspect, settle } from "./findings.ts";
import { type Hunted, nextHunt } from "./order.ts";

/** A run's stages follow each other sooner than this, so a worker that waits longer is really idle. */
const idleMs = scaledWait(10_000);
const lookMs = 1000;
/** How long a configuration is left alone after its hunt gave way to other work, or could not run. */
const putOffMs = { dropped: idleMs, failed: 600_000 };

/** How far the hunts of one configuration are. */
interface HuntState {
  candidates: Candidates;
  /** The suspects that wait for their second hunt. */
  suspects: Suspect[];
  notBefore: number;
}

export class Hunter {
  private readonly stopping = new AbortController();
  private readonly running: Promise<void>;
  /** The configuration that was hunted longest ago comes first. */
  private readonly states = new Map<string, HuntState>();
  /** Nothing is left to hunt until another run ends. */
  private isDone = false;

  constructor(private readonly orchestrator: Orchestrator) {
    orchestrator.listeners.push((event) => this.hear(event));
    this.running = this.run();
  }

  close(): Promise<void> {
    this.stopping.abort();
    return this.running;
  }

  private hear(event: FarmEvent): void {
    const { store, scheduler } = this.orchestrator;
    if (event.type === "RunFinished" && event.summary.kind !== "probe") this.isDone = false;
    if (event.type !== "RunStarted") return;
    const { purpose, submitter } = store.runs.get(event.run);
    if (purpose === "hunt" && submitter === farmCaller.name) scheduler.spare.runs.add(event.run);
  }

  private async run(): Promise<void> {
    const { signal } = this.stopping;
    for (let restMs = lookMs; ; ) {
      await pause(restMs, signal);
      if (signal.aborted) return;
      const start = Date.now();
      try {
        await this.step();
        // Hunts take at most half of the idle time.
        restMs = Math.max(lookMs, Date.now() - start);
      } catch (error) {
        if (!signal.aborted) this.orchestrator.emit({ type: "BugFound", err: error });
        restMs = putOffMs.failed;
      }
    }
  }

  private async step(): Promise<void> {
    const slots = sum(this.orchestrator.scheduler.idleFor(idleMs).map((worker) => worker.slots));
    if (slots === 0 || this.isDone) return;
    this.isDone = true;
    for (const state of this.currentStates()) {
      const { candidates, suspects, notBefore } = state;
      if (Date.now() < notBefore) {
        this.isDone = false;
        continue;
      }
      const hunt =
        suspects.length > 0
          ? []
          : nextHunt(candidates.knownFlakes(), await candidates.openPasses(), slots);
      if (suspects.length + hunt.length === 0) continue;
      this.isDone = false;
      this.states.delete(candidates.record.configuration);
      this.states.set(candidates.record.configuration, state);
      if (hunt.length > 0) await this.hunt(state, hunt);
      if (state.suspects.length > 0) await this.confirm(state);
      return this.forgetHunts();
    }
  }

  /** A configuration starts afresh when main has a newer record, once its suspects are settled. */
  private currentStates(): HuntState[] {
    const { store } = this.orchestrator;
    for (const configuration of store.configurations.names()) {
      const latest = store.recordings.latestOf(configuration);
      const state = this.states.get(configuration);
      if (state?.suspects.length || state?.candidates.record.runId === latest?.runId) continue;
      if (!latest || !store.runs.find(latest.runId)?.finishedAt) this.states.delete(configuration);
      else {
        const candidates = new Candidates(store, { configuration, ...latest });
        this.states.set(configuration, { candidates, suspects: [], notBefore: 0 });
      }
    }
    return [...this.states.values()];
  }

  private async hunt(state: HuntState, hunt: Hunted[]): Promise<void> {
    const { store } = this.orchestrator;
    const tests = hunt.map(({ candidate: { name }, repeat }) => ({ name, repeat }));
    const ended = await this.runAgain(state, tests);
    if (!ended) return;
    const byName = new Map(hunt.map((each) => [each.candidate.name, each]));
    store.write(() => {
      for (const { candidate, repeat } of hunt) {
        candidate.hunted += repeat;
        if (candidate.entry !== undefined) store.cache.noteHunted(candidate.entry, repeat);
      }
      for (const result of ended.results) {
        const { candidate, repeat = 0 } = byName.get(caseOf(result.name)) ?? {};
        if (candidate && noteResult(store, state.candidates.record, result))
          state.suspects.push({ runId: ended.runId, result, repeat, entry: candidate.entry });
      }
    });
  }

  private async confirm(state: HuntState): Promise<void> {
    const { store, emit } = this.orchestrator;
    const { suspects, candidates } = state;
    const tests = suspects.map(({ result, repeat }) => ({ name: result.name, repeat: 2 * repeat }));
    const ended = await this.runAgain(state, tests);
    if (!ended) return;
    state.suspects = [];
    store.write(() => {
      for (const suspect of suspects) {
        const result = ended.results.find(({ name }) => name === suspect.result.name);
        const second = result && { runId: ended.runId, result };
        const evidence = settle(store, candidates.record, suspect, second, emit);
        if (evidence !== undefined) store.probes.keepHunt(evidence);
      }
    });
    candidates.drop(suspects.map(({ result }) => caseOf(result.name)));
  }

  /** Returns nothing if the hunt did not come to its end. */
  private async runAgain(
    state: HuntState,
    tests: ListedTest[],
  ): Promise<{ runId: number; results: Result[] } | undefined> {
    const { store, runs, scheduler } = this.orchestrator;
    const { record } = state.candidates;
    const recorded = store.runs.findSubmission(record.runId);
    // A checkout that an embedded farm used in place is not main's recorded tree any more.
    const ended =
      recorded && !isAbsolute(recorded.source)
        ? await runs
            .runToEnd(probeOf(recorded, record, tests), this.stopping.signal)
            .catch((error: unknown) => {
              if (!(error instanceof FarmError || error instanceof UsageError)) throw error;
            })
        : undefined;
    if (ended) scheduler.spare.runs.delete(ended.run.id);
    if (ended?.run.state === "green") return { runId: ended.run.id, results: ended.results };
    const wasDropped = ended?.run.note?.startsWith(gaveWay);
    state.notBefore = Date.now() + (wasDropped ? putOffMs.dropped : putOffMs.failed);
    if (!wasDropped) state.suspects = [];
    return undefined;
  }

  /** This also removes the hunts that a restart cut short. */
  private forgetHunts(): void {
    const { store } = this.orchestrator;
    const needed = [...this.states.values()].flatMap(({ suspects }) =>
      suspects.map(({ runId }) => runId),
    );
    for (const id of store.probes.spentHunts(distinct(needed)))
      store.write(() => {
        store.retention.expire(id);
        store.probes.remove(id);
      });
  }
}

/** The very snapshot, VM and sandbox of the record, with only these cases and nothing cached or warm. */
function probeOf(
  recorded: Submission,
  { configuration }: LatestRecord,
  tests: ListedTest[],
): Submission {
  const limits = new Map(recorded.tests.map(({ name, timeoutSeconds }) => [name, timeoutSeconds]));
  return {
    ...recorded,
    kind: "probe",
    purpose: "hunt",
    review: "",
    lineage: undefined,
    targets: recorded.targets.filter((target) => target.configuration === configuration),
    tests: tests.map((test) => ({ ...test, timeoutSeconds: limits.get(test.name) })),
    repeat: undefined,
    noCache: true,
    warm: false,
    clean: false,
  };
}
