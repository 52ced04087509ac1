// --fail-fast: confirms each red result as it comes, and stops the run at the first that stays red.

import { Mutex } from "../../../shared/async/mutex.ts";
import { isRed } from "../../verdict/verdict.ts";
import type { ConfigurationRun } from "../execute/configuration-run.ts";
import type { Judged } from "../judge/finding.ts";
import type { ConfigurationResults } from "../judge/results.ts";
import { type ConfirmTools, confirmChanges } from "./changes.ts";

export class FailFast {
  private readonly stopping = new AbortController();
  readonly signal = this.stopping.signal;
  private readonly checking = new Mutex();
  /** By configuration: all that is stored so far, with what the checks have added. */
  private readonly seen = new Map<
    string,
    { run: ConfigurationRun; findings: Map<string, Judged> }
  >();

  private done = 0;

  /** `planned` gives the number of cases that it will be told of, or infinity while that may grow. */
  constructor(private readonly planned: () => number) {}

  /** From then on it must not stop the run, which would look whole without having been confirmed. */
  private get allRan(): boolean {
    return this.done === this.planned();
  }

  follow(run: ConfigurationRun): void {
    this.seen.set(run.judge.heading.configuration, { run, findings: new Map() });
  }

  /** For a configuration that has its verdict while others go on. */
  concluded({ judge, findings }: ConfigurationResults): void {
    this.seen.delete(judge.heading.configuration);
    const hasRed = [...findings.values()].some(({ verdict }) => isRed(verdict));
    if (hasRed && !this.allRan) this.stopping.abort();
  }

  /** Resolves with what there is, once everything has run or a check has stopped it. */
  async outcomeOf(executing: Promise<unknown>): Promise<ConfigurationRun[]> {
    await executing.catch((error: unknown) => {
      if (!this.signal.aborted) throw error;
    });
    await this.checking.run(async () => {});
    return [...this.seen.values()].map(({ run, findings }) => ({ ...run, findings }));
  }

  /** For findings of one configuration, once they are stored. */
  note(stored: Judged[], tools: ConfirmTools<ConfigurationResults>): void {
    const own = this.seen.get(stored[0]?.result.configuration ?? "");
    if (!own || this.allRan) return;
    const { run, findings } = own;
    this.done += stored.filter(({ part }) => part === 0).length;
    for (const finding of stored) findings.set(finding.result.name, finding);
    for (const finding of stored.filter(({ verdict }) => isRed(verdict))) {
      const check = async (): Promise<void> => {
        if (this.allRan || this.signal.aborted) return;
        const { results } = await confirmChanges([{ ...run, findings }], tools, finding);
        const confirmed = results[0]?.findings.get(finding.result.name) ?? finding;
        findings.set(finding.result.name, confirmed);
        const isOpen = this.seen.has(finding.result.configuration);
        if (isRed(confirmed.verdict) && isOpen && !this.allRan) this.stopping.abort();
      };
      // Whatever ends a check ends the run's own work too, and is reported from there.
      this.checking.run(check).catch(() => {});
    }
  }
}
