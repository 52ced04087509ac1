// Runs a few cases at some commit, to see what they give there.

import { Forbidden } from "../../core/access.ts";
import { FarmError, UsageError } from "../../core/errors.ts";
import {
  buildFailure,
  emptySelection,
  isOver,
  type Result,
  type Run,
  type Submission,
} from "../../core/run.ts";
import type { CommitRuns } from "./commit-runs.ts";

export type ProbeTerms = Pick<Submission, "sandbox" | "image" | "timeoutSeconds">;

export class Prober {
  constructor(
    private readonly commits: CommitRuns,
    private readonly terms: ProbeTerms = {},
  ) {}

  /** By name, without the cases that the commit lacks. Undefined if the commit cannot be built or planned. */
  async probe(
    commit: string,
    configuration: string,
    names: string[],
    repeat: number,
    signal: AbortSignal,
    rulesFrom?: string,
  ): Promise<Map<string, Result> | undefined> {
    const { runs } = this.commits.farm;
    if (!(await this.commits.has(commit))) return undefined;
    const { timeoutSeconds, sandbox, image } = this.terms;
    const selection = {
      targets: [{ configuration, selectors: [] }],
      tests: names.map((name) => ({ name })),
      repeat,
      timeoutSeconds,
    };
    let run: Run;
    try {
      run = await this.commits.submit(
        commit,
        () => selection,
        {
          sandbox,
          image,
          kind: "probe",
          review: "",
          noCache: true,
          reproduceFlags: [],
        },
        rulesFrom,
      );
    } catch (error) {
      if (!(error instanceof UsageError) || error instanceof Forbidden) throw error;
      return error.message.startsWith(emptySelection) ? new Map() : undefined;
    }
    for await (const next of runs.watch(run.id, signal)) run = next;
    if (!isOver(run.state)) await runs.cancel(run.id);
    signal.throwIfAborted();
    if (run.state === "invalid" || run.note?.startsWith(buildFailure)) return undefined;
    if (run.state !== "green")
      throw new FarmError(run.note ?? `The probe, run ${run.id}, is ${run.state}.`);
    const results = new Map<string, Result>();
    for await (const page of runs.listResults({
      runId: run.id,
      changedOnly: false,
      logs: "none",
    })) {
      for (const result of page) results.set(result.name, result);
    }
    return results;
  }
}
