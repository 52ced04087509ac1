// --fail-fast: confirms each red result as it comes, and stops the run at the first that stays red.

import { Mutex } from "../../../shared/async/mutex.ts";
import { isRed } from "../../verdict/verdict.ts";
import type { ConfigurationRun } from "../execute/configuration-run.ts";
import type { JudgedTest } from "../judge/finished-test.ts";
import type { ConfigurationResults } from "../judge/results.ts";
import { type ConfirmTools, confirmChanges } from "./changes.ts";

export class FailFast {
  private readonly stopping = new AbortController();
  readonly signal = this.stopping.signal;
  private readonly checking = new Mutex();
  /** Each open configuration, with the tests that are stored so far and what checks have added. */
  private readonly open = new Map<string, ConfigurationRun & { tests: Map<string, JudgedTest> }>();
  private done = 0;

  /** `planned` gives the number of cases in the run, or infinity while that number may grow. */
  constructor(private readonly planned: () => number) {}

  /** Once all cases ran, stopping would leave a run that looks whole and was never confirmed. */
  private get allRan(): boolean {
    return this.done === this.planned();
  }

  follow(run: ConfigurationRun): void {
    this.open.set(run.judge.configuration, { ...run, tests: new Map() });
  }

  /** Takes note of a configuration that has its verdict while others go on. */
  concluded({ judge, tests }: ConfigurationResults): void {
    this.open.delete(judge.configuration);
    const hasRed = [...tests.values()].some(({ verdict }) => isRed(verdict));
    if (hasRed && !this.allRan) this.stopping.abort();
  }

  /** Resolves with the results so far, once every case has run or a check has stopped the run. */
  async outcomeOf(executing: Promise<unknown>): Promise<ConfigurationRun[]> {
    await executing.catch((error: unknown) => {
      if (!this.signal.aborted) throw error;
    });
    await this.checking.run(async () => {});
    return [...this.open.values()];
  }

  /** Starts a check of each red one among these newly stored tests of one configuration. */
  note(stored: JudgedTest[], tools: ConfirmTools): void {
    const run = this.open.get(stored[0]?.result.configuration ?? "");
    if (!run || this.allRan) return;
    const { tests } = run;
    this.done += stored.filter(({ part }) => part === 0).length;
    for (const test of stored) tests.set(test.result.name, test);
    for (const test of stored.filter(({ verdict }) => isRed(verdict))) {
      const check = async (): Promise<void> => {
        if (this.allRan || this.signal.aborted) return;
        const { results } = await confirmChanges([run], tools, test);
        const confirmed = results[0]?.tests.get(test.result.name) ?? test;
        tests.set(test.result.name, confirmed);
        const isOpen = this.open.has(test.result.configuration);
        if (isRed(confirmed.verdict) && isOpen && !this.allRan) this.stopping.abort();
      };
      // Whatever ends a check ends the run's own work too, and is reported from there.
      this.checking.run(check).catch(() => {});
    }
  }
}
