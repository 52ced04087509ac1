// Runs a few cases at some commit, to see what they give there.

import { Forbidden } from "../../shared/access/roles.ts";
import { FarmError, UsageError } from "../../shared/errors/errors.ts";
import { shortHash } from "../../shared/history/history.ts";
import { noteOpenings } from "../../shared/runs/ending.ts";
import { isOver, type Result, type Run, type Submission } from "../../shared/runs/run.ts";
import { someOf } from "../../shared/text/text.ts";
import { type CommitRuns, IncompleteCommit } from "../submission/commit-runs.ts";

export type ProbeTerms = Pick<Submission, "sandbox" | "image" | "timeoutSeconds">;

export class Prober {
  /** By commit: why it could not be given its own inputs. */
  readonly incomplete = new Map<string, string>();

  constructor(
    private readonly commits: CommitRuns,
    private readonly terms: ProbeTerms = {},
  ) {}

  /**
   * Why the commits between two recorded ones cannot be run as they were. What they take from
   * elsewhere stands for their own only if it was the same at both ends, and still is.
   */
  async whyNotAsThen(ends: string[], configuration: string): Promise<string | undefined> {
    const { names, digest } = await this.commits
      .borrowedAt(ends.at(-1) ?? "", configuration)
      .catch((error: unknown) => {
        // Each probe will find that out for itself.
        if (error instanceof UsageError) return { names: [], digest: undefined };
        throw error;
      });
    const runs = await this.commits.farm.runs.listRuns(1000);
    const unlike = ends.find((end) => {
      const then = runs.find(({ commit, borrowed }) => commit === end && borrowed?.[configuration]);
      return then && digest ? then.borrowed?.[configuration] !== digest : names.length > 0;
    });
    const what =
      names.length > 0 ? `git does not track ${someOf(names)}` : "the VM is the system's";
    return (
      unlike &&
      `${what}, and what is there today is not known to be what ${shortHash(unlike)} was recorded with; a \`build\` step in farm.yaml lets the farm make each commit's own`
    );
  }

  /** By name, without the cases that the commit lacks. Undefined if the commit cannot be built, planned or given its inputs. */
  async probe(
    commit: string,
    configuration: string,
    names: string[],
    repeat: number,
    signal: AbortSignal,
    rulesFrom?: string,
    bisects?: number[],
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
          bisects,
          review: "",
          noCache: true,
          reproduceFlags: [],
        },
        { rulesFrom },
      );
    } catch (error) {
      if (!(error instanceof UsageError) || error instanceof Forbidden) throw error;
      if (error instanceof IncompleteCommit) this.incomplete.set(commit, error.message);
      return error.message.startsWith(noteOpenings.nothingSelected) ? new Map() : undefined;
    }
    for await (const next of runs.watch(run.id, signal)) run = next;
    if (!isOver(run.state)) await runs.cancel(run.id);
    signal.throwIfAborted();
    if (run.note?.startsWith(noteOpenings.inputsMissing)) {
      const lacked = run.note.match(/(?<=^ {2}).*(?=, for )/gm) ?? [];
      this.incomplete.set(commit, `Its tests need ${someOf(lacked)}, which it does not hold`);
      return undefined;
    }
    if (run.note?.startsWith(noteOpenings.nothingSelected)) return new Map();
    if (run.state === "invalid" || run.note?.startsWith(noteOpenings.buildFailed)) return undefined;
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
