// Bisects main's new flakes unasked, one at a time, and those that have got worse.

import { bisectFlake } from "../../runtime/bisection/flakes/flake-bisector.ts";
import type { CommitRequest } from "../../runtime/submission/commit-runner.ts";
import type { FlakeSubject } from "../../shared/api/calls.ts";
import { nextUnaskedSearch } from "../history/flakes/trail.ts";
import type { Orchestrator } from "../services/orchestrator.ts";
import type { TrybotContext } from "./context.ts";

/** A search that could not be made is tried again after this long, and meanwhile lets others pass. */
const retryMs = 3_600_000;

export class FlakeBisections {
  private readonly notBefore = new Map<string, number>();

  /** The changes whose plain bisection ended because the test was flaky. */
  readonly inDoubt: FlakeSubject[] = [];

  /** `afterFailures` resolves once no failure is being bisected. */
  constructor(
    private readonly context: TrybotContext,
    private readonly orchestrator: Orchestrator,
    private readonly afterFailures: () => Promise<unknown>,
  ) {}

  noteWorkerJoined(): void {
    this.notBefore.clear();
  }

  /** Returns whether there was anything to bisect. */
  async bisectNext(): Promise<boolean> {
    const { farm, store, signal, mustWait } = this.context;
    const now = Date.now();
    const doubted = this.inDoubt.shift();
    const subject =
      doubted ??
      nextUnaskedSearch(store, now, (each) => now < (this.notBefore.get(keyOf(each)) ?? 0));
    const commits = subject && (await this.orchestrator.runs.commitRunner());
    if (!subject || !commits) return false;
    const runner = {
      ancestorsOf: commits.ancestorsOf.bind(commits),
      whyInputsDiffer: commits.whyInputsDiffer.bind(commits),
      resultsAt: async (request: CommitRequest) => {
        await this.afterFailures();
        return commits.resultsAt(request, signal);
      },
    };
    const { name, configuration } = subject;
    this.notBefore.set(keyOf(subject), now + retryMs);
    const choices = { ...subject, isInDoubt: doubted !== undefined };
    try {
      for (const { note } of await bisectFlake(subject, { farm, runner, signal }, choices))
        this.orchestrator.emit({ type: "FlakeBisected", name, configuration, note });
      this.notBefore.delete(keyOf(subject));
    } catch (error) {
      if (!mustWait(error)) throw error;
    }
    return true;
  }
}

function keyOf({ name, configuration }: FlakeSubject): string {
  return `${configuration} ${name}`;
}
