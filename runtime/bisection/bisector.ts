// Finds the commit behind changes that share a blamelist, by running only their cases across it.

import type { FarmApi } from "../../shared/api/ports.ts";
import { groupBy, sum } from "../../shared/collections/groups.ts";
import { type Change, type Commit, shortHash } from "../../shared/history/history.ts";
import { takesJobs } from "../../shared/jobs/fleet.ts";
import { allows } from "../../shared/outcomes/actual.ts";
import { buildName } from "../../shared/runs/broken-build.ts";
import { isSkippedOrDeleted, type Result } from "../../shared/runs/run.ts";
import { count } from "../../shared/text/text.ts";
import { describeActual } from "../../shared/views/describe-results.ts";
import type { CommitRunner } from "../submission/commit-runner.ts";
import { bracketOf, type Conclusion, conclude, nextToTry, type Side } from "./bisection.ts";

export interface Bisected {
  change: Change;
  culprit?: Commit;
  note: string;
  /** Attempts at one commit disagreed, so this kind of search cannot tell. */
  isFlaky?: boolean;
}

export interface BisectionTools {
  farm: {
    history: Pick<FarmApi["history"], "decide">;
    runs: Pick<FarmApi["runs"], "listWorkers" | "listRuns">;
  };
  runner: Pick<CommitRunner, "resultsAt"> &
    Partial<Pick<CommitRunner, "whyInputsDiffer" | "incomplete">>;
  signal: AbortSignal;
  /** Reports each round of the search. */
  say?(sentence: string): void;
}

/** A change's case is to be run at the commit in this position. */
type Step = { change: Change; at: number };

/** Each end of the answer is run this often, so that a flake is not taken for a culprit. */
const confirmations = 6;
const mostCommitsAtOnce = 4;
const mostOtherConfigurations = 3;

export async function bisect(changes: Change[], tools: BisectionTools): Promise<Bisected[]> {
  const keyOf = (change: Change): string =>
    `${change.blame.good} ${change.blame.commits[0]?.hash} ${configurationOf(change)}`;
  const found: Bisected[] = [];
  for (const group of groupBy(changes, keyOf).values())
    found.push(...(await new Bisection(group, tools).run()));
  return found;
}

export function configurationOf({ active, configurations }: Change): string {
  return active[0] ?? configurations[0] ?? "";
}

/** The search for the changes that share one blamelist and one configuration. */
class Bisection {
  private readonly blame: Change["blame"];
  private readonly configuration: string;
  /** The last good commit and then the blamelist, oldest first. */
  private readonly line: string[];
  private readonly sides: Map<Change, Map<number, Side>>;
  /** The actuals that differ from both ends of a change, by the change's id and the position. */
  private readonly otherActuals = new Map<string, string>();
  private readonly conclusions = new Map<Change, Conclusion>();

  constructor(
    private readonly changes: Change[],
    private readonly tools: BisectionTools,
  ) {
    const [first] = changes as [Change];
    this.blame = first.blame;
    this.configuration = configurationOf(first);
    this.line = [first.blame.good ?? "", ...first.blame.commits.map(({ hash }) => hash).reverse()];
    this.sides = new Map(changes.map((change) => [change, new Map()]));
  }

  async run(): Promise<Bisected[]> {
    const { changes, conclusions } = this;
    const reason = await this.whyImpossible();
    if (reason) return this.record(changes, { kind: "unknown", reason });
    await this.search();
    await this.checkOtherConfigurations();
    const found: Bisected[] = [];
    for (const same of groupBy(changes, (each) => JSON.stringify(conclusions.get(each))).values())
      found.push(...(await this.record(same, conclusions.get(same[0] as Change) as Conclusion)));
    return found;
  }

  private async whyImpossible(): Promise<string | undefined> {
    const { good, size, commits } = this.blame;
    const { runner, farm } = this.tools;
    if (!good) return "history starts with it";
    if (size === 0) return "one commit gave both results";
    if (size > commits.length) return "it has too many suspect commits";
    const ends = [good, this.hashAt(commits.length)];
    return runner.whyInputsDiffer?.(ends, this.configuration, await farm.runs.listRuns(1000));
  }

  private async search(): Promise<void> {
    const size = this.line.length - 1;
    for (;;) {
      const width = await this.width();
      const wanted = [...this.sides].flatMap(([change, sides]) =>
        nextToTry(size, sides, width).map((at) => ({ change, at })),
      );
      if (wanted.length === 0) break;
      await this.tryCommits(wanted, 1);
    }
    const brackets = [...this.sides].map(([change, sides]) => ({
      change,
      sides,
      ...bracketOf(size, sides),
    }));
    await this.tryCommits(
      brackets.flatMap(({ change, good, bad }) => [good, bad].map((at) => ({ change, at }))),
      confirmations,
    );
    for (const { change, sides, good, bad } of brackets) {
      const sideAt = (at: number): Side => sides.get(at) ?? "broken";
      const isFlaky = [...sides.values()].includes("flaky");
      const ends = { good: sideAt(good), bad: isFlaky ? "flaky" : sideAt(bad) };
      const gave = this.otherActuals.get(`${change.id} ${bad}`);
      const conclusion = { gave, ...conclude({ good, bad }, ends) };
      this.conclusions.set(change, conclusion);
    }
  }

  /** Says how many commits to try at once, which is as many as the free slots can take. */
  private async width(): Promise<number> {
    const workers = (await this.tools.farm.runs.listWorkers()).filter(takesJobs);
    const free = sum(workers.map(({ slots, load = 0 }) => Math.max(0, slots - load)));
    return Math.max(1, Math.min(mostCommitsAtOnce, Math.floor(free / this.changes.length)));
  }

  private async tryCommits(wanted: Step[], repeat: number): Promise<void> {
    const byCommit = [...groupBy(wanted, ({ at }) => at)];
    const hashes = byCommit.map(([at]) => shortHash(this.hashAt(at)));
    this.tools.say?.(`${repeat > 1 ? "Confirming at" : "Trying"} ${hashes.join(", ")}`);
    await Promise.all(
      byCommit.map(async ([at, steps]) => {
        const results = await this.resultsAt(at, steps, this.configuration, repeat);
        for (const { change } of steps) {
          const side = results ? sideOf(change, results.get(change.name)) : "broken";
          const { actual = change.after } = results?.get(change.name) ?? {};
          if (side === "after" && actual !== change.after)
            this.otherActuals.set(`${change.id} ${at}`, actual);
          const earlier = this.sides.get(change)?.get(at);
          this.sides.get(change)?.set(at, earlier && earlier !== side ? "flaky" : side);
        }
      }),
    );
  }

  /** Configurations with one change may still have a culprit each, and then no pin is true of all. */
  private async checkOtherConfigurations(): Promise<void> {
    const checks = [...this.conclusions].flatMap(([change, conclusion]) => {
      if (conclusion.kind !== "culprit") return [];
      const others = change.active.slice(1, 1 + mostOtherConfigurations);
      return others.map((configuration) => ({ change, configuration, at: conclusion.at }));
    });
    for (const same of groupBy(checks, (each) => `${each.configuration} ${each.at}`).values()) {
      const [{ configuration, at }] = same as [(typeof checks)[number]];
      const both = await Promise.all(
        [at - 1, at].map((position) => this.resultsAt(position, same, configuration, 1)),
      );
      if (both.includes(undefined)) continue;
      for (const { change } of same) {
        const sides = both.map((results) => sideOf(change, results?.get(change.name)));
        if (sides.join() === "before,after") continue;
        const reason = `${shortHash(this.hashAt(at))} did it in ${change.active[0]}, but not in ${configuration}`;
        this.conclusions.set(change, { kind: "unknown", reason });
      }
    }
  }

  /** Pins the changes to their culprit, or else narrows their blamelist and says why. */
  private async record(changes: Change[], conclusion: Conclusion): Promise<Bisected[]> {
    const { farm, runner } = this.tools;
    const choice = { ids: changes.map(({ id }) => id) };
    if (conclusion.kind === "culprit") {
      const { at, gave } = conclusion;
      const commit = this.hashAt(at);
      const first = gave
        ? ` There the test ${describeActual(gave)}; the present result came later.`
        : "";
      const note = `Bisection found ${shortHash(commit)}, and confirmed it against its parent.${first}`;
      await farm.history.decide({ action: "pin", choice, commit, reason: note });
      const culpritOf = ({ blame }: Change) => blame.commits.find(({ hash }) => hash === commit);
      return changes.map((change) => ({ change, note, culprit: culpritOf(change) }));
    }
    const range =
      conclusion.kind === "range"
        ? { good: this.line[conclusion.good], commit: this.line[conclusion.bad] }
        : {};
    const incomplete = this.line.find((commit) => runner.incomplete?.has(commit));
    const lack =
      incomplete &&
      `${shortHash(incomplete)} cannot be run with its own inputs. ${runner.incomplete?.get(incomplete)}`;
    const cause = lack?.slice(0, 2000);
    const note =
      conclusion.kind === "range"
        ? `Bisection cannot tell among ${count(conclusion.bad - conclusion.good, "commit")} up to ${shortHash(range.commit ?? "")}: ${cause ?? "the others do not build"}.`
        : `Bisection cannot tell: ${cause ?? conclusion.reason}.`;
    await farm.history.decide({ action: "narrow", choice, ...range, reason: note });
    const sidesOf = (change: Change): Side[] => [...(this.sides.get(change)?.values() ?? [])];
    return changes.map((change) => ({
      change,
      note,
      isFlaky: change.name !== buildName && sidesOf(change).includes("flaky"),
    }));
  }

  private resultsAt(at: number, steps: Step[], configuration: string, repeat: number) {
    const names = steps.map(({ change }) => change.name);
    const bisects = steps.map(({ change }) => change.id);
    const request = { commit: this.hashAt(at), configuration, names, repeat, bisects };
    return this.tools.runner.resultsAt({ purpose: "bisection", ...request }, this.tools.signal);
  }

  private hashAt(position: number): string {
    return this.line[position] ?? "";
  }
}

/** Anything but the old status is "after": the search is for the commit that first left it. */
export function sideOf(
  { before, after, isNew, cluster }: Change,
  result: Result | undefined,
): Side {
  if (result?.flaky) return "flaky";
  if (!result) return isNew || isSkippedOrDeleted(before) ? "before" : "after";
  // Where the actual stayed, it is the message that changed.
  if (before === after)
    return result.actual === after && result.cluster === cluster ? "after" : "before";
  return allows(before.split(", "), result.actual) ? "before" : "after";
}
