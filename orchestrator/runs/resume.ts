// Goes on with the runs that an earlier orchestrator left, from the results that it had stored.

import { farmCaller } from "../../shared/access/roles.ts";
import { pause } from "../../shared/async/condition-variable.ts";
import { processIdentity } from "../../shared/host/process-identity.ts";
import type { RunTable } from "../store/tables/run-table.ts";
import { isCulprit, type RunFate, turnMs, unexplained } from "./crashes.ts";

export interface Resumption {
  runs: RunTable;
  /** Aborts when the orchestrator stops. */
  signal: AbortSignal;
  /** Resolves once the run has ended, or the orchestrator stops. */
  goOn(id: number): Promise<void>;
  cancel(id: number): void;
  blame(id: number): void;
}

/** Takes the runs over before its first pause. The caller need not wait for the rest. */
export async function resumeRuns({ runs, signal, goOn, cancel, blame }: Resumption): Promise<void> {
  // Whoever waited for a child run is gone, or will ask again.
  for (const { id } of runs.inProgress()) {
    const { kind, submitter } = runs.get(id);
    if (kind === "probe" && submitter === farmCaller.name) cancel(id);
  }
  runs.noteCrash();
  const waiting = new Set(runs.inProgress().map(({ id }) => id));
  for (const id of waiting) runs.update(id, "owner", processIdentity());
  const fateOf: RunFate = (id) => runs.find(id);
  const crashesOf = (id: number): number => unexplained(runs.crashesOf(id), fateOf).length;
  const start = (id: number): Promise<void> => {
    waiting.delete(id);
    return goOn(id);
  };

  while (!signal.aborted) {
    for (const id of waiting) {
      if (isCulprit(runs.crashesOf(id), fateOf)) blame(id);
      if (runs.get(id).finishedAt !== undefined) waiting.delete(id);
    }
    for (const id of waiting) if (crashesOf(id) === 0) void start(id);
    // The least suspect goes first, and then the newest, since the farm was well before it came.
    const [next] = [...waiting].sort((a, b) => crashesOf(a) - crashesOf(b) || b - a);
    if (next === undefined) return;
    const turnEnded = new AbortController();
    const turn = pause(turnMs(crashesOf(next)), turnEnded.signal);
    const ended = start(next);
    for (const id of waiting) runs.update(id, "note", waitingNote);
    await Promise.race([ended, turn]);
    turnEnded.abort();
  }
}

const waitingNote =
  "The orchestrator went down, so its runs go on one at a time; this one waits for its turn.";
