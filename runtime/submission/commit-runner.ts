// Runs a few cases at some commit, to see what they give there.

import { Forbidden } from "../../shared/access/roles.ts";
import { FarmError, UsageError } from "../../shared/errors/errors.ts";
import { type Ancestors, firstParentsOf } from "../../shared/git/first-parents.ts";
import { shortHash } from "../../shared/history/history.ts";
import { buildName } from "../../shared/runs/broken-build.ts";
import type { Purpose, Result, Run, Submission } from "../../shared/runs/run.ts";
import { someOf } from "../../shared/text/text.ts";
import { runEndOf } from "../../shared/views/describe-runs.ts";
import { IncompleteCommit } from "./commit-reader.ts";
import type { CommitSources } from "./commit-sources.ts";

export interface CommitRequest extends Pick<Submission, "bisects" | "worker"> {
  purpose: Purpose;
  commit: string;
  configuration: string;
  /** Without names, all that the selectors take is run. */
  names: string[];
  selectors?: string[];
  repeat: number;
  /** A commit whose farm.yaml and matrix replace those of the one that is run. */
  rulesFrom?: string;
}

/** Submits a run and waits for its end. An aborted signal cancels the run. */
export type RunToEnd = (
  submission: Submission,
  signal: AbortSignal,
) => Promise<{ run: Run; results: Result[] }>;

export type RunSettings = Pick<Submission, "sandbox" | "image" | "timeoutSeconds" | "parent">;

export class CommitRunner {
  /** The reason why a commit could not be given its own inputs, by the commit's hash. */
  readonly incomplete = new Map<string, string>();

  constructor(
    private readonly commits: CommitSources,
    private readonly runToEnd: RunToEnd,
    private readonly settings: RunSettings = {},
  ) {}

  /** A commit's ancestors along first parents. */
  ancestorsOf(commit: string, most: number): Promise<Ancestors> {
    return firstParentsOf(this.commits.git, commit, most);
  }

  /**
   * Says why the commits between two recorded ones cannot be run as they were. What they borrow
   * can stand for their own inputs only if it was the same at both ends, and still is.
   */
  async whyInputsDiffer(
    ends: string[],
    configuration: string,
    runs: Run[],
  ): Promise<string | undefined> {
    const { names, digest } = await this.commits
      .borrowedAt(ends.at(-1) ?? "", configuration)
      .catch((error: unknown) => {
        // Each step of the bisection will run into the same error, and deal with it.
        if (error instanceof UsageError) return { names: [], digest: undefined };
        throw error;
      });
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

  /**
   * Returns the results by name, without the cases that the commit lacks. Returns undefined if the
   * commit cannot be built, planned or given its inputs.
   */
  async resultsAt(
    request: CommitRequest,
    signal: AbortSignal,
  ): Promise<Map<string, Result> | undefined> {
    const { commit, names } = request;
    if (names.length > 1 && names.includes(buildName)) {
      const parts = [[buildName], names.filter((name) => name !== buildName)];
      const found = await Promise.all(
        parts.map((part) => this.resultsAt({ ...request, names: part }, signal)),
      );
      return found.every((part) => part !== undefined)
        ? new Map(found.flatMap((part) => [...part]))
        : undefined;
    }
    if (!(await this.commits.has(commit))) return undefined;
    const ended = await this.run(request, signal).catch((error: unknown) => {
      if (!(error instanceof UsageError) || error instanceof Forbidden) throw error;
      if (error instanceof IncompleteCommit) this.incomplete.set(commit, error.message);
      return undefined;
    });
    signal.throwIfAborted();
    if (!ended) return undefined;
    const { id, state, note, ending } = ended.run;
    if (state === "green" || ending?.kind === "nothingSelected")
      return new Map(ended.results.map((result) => [result.name, result]));
    if (ending?.kind === "inputsMissing") {
      const lacked = someOf(ending.missing ?? []);
      this.incomplete.set(commit, `Its tests need ${lacked}, which it does not hold`);
    } else if (state !== "invalid" && ending?.kind !== "buildFailed")
      throw new FarmError(note ?? `Run ${id}, of ${shortHash(commit)}, ${runEndOf({ state })}.`);
    return undefined;
  }

  private async run(request: CommitRequest, signal: AbortSignal): ReturnType<RunToEnd> {
    const { commit, configuration, names, repeat, rulesFrom, purpose, bisects } = request;
    const { timeoutSeconds, sandbox, image, parent } = this.settings;
    const targets = [{ configuration, selectors: request.selectors ?? [] }];
    const tests = names.map((name) => ({ name }));
    // A check of the build gets the files of all cases, since some build or list their own.
    const selection = {
      targets,
      tests: names.includes(buildName) ? [] : tests,
      repeat,
      timeoutSeconds,
    };
    const shared = await this.commits.share(commit, selection, { rulesFrom });
    const probe = { kind: "probe", review: "", noCache: true, purpose, parent, bisects } as const;
    // Times can be compared only if no case shares a process.
    const timed = request.worker === undefined ? {} : { worker: request.worker, warm: false };
    const settings = { ...timed, tests, sandbox, image, reproduceFlags: [] };
    return this.runToEnd({ ...shared, ...probe, ...settings }, signal);
  }
}
