// Finds the commit behind slowdowns, by timing their tests across the suspect commits on one worker.

import type { TimingApi } from "../../shared/api/timing.ts";
import { groupBy } from "../../shared/collections/groups.ts";
import { type Commit, shortHash } from "../../shared/history/history.ts";
import { count } from "../../shared/text/text.ts";
import { awaitsBisection, needsBisection, type Slowdown } from "../../shared/timing/slowdown.ts";
import { describeTimes } from "../../shared/timing/words.ts";
import { compareSideBySide, type TimeComparison } from "../timing/side-by-side.ts";
import { leastAddedMs, rounds } from "../timing/thresholds.ts";
import { nextToTry } from "./bisection.ts";
import type { BisectionTools } from "./bisector.ts";
import { type Step, sidesOf, stepOf } from "./slowdown-steps.ts";

export interface BisectedSlowdown {
  slowdown: Slowdown;
  culprit?: Commit;
  note: string;
}

type Tools = BisectionTools & { farm: { timing: Pick<TimingApi, "noteBisection"> } };

const whyNotSlower: Partial<Record<TimeComparison["verdict"], string>> = {
  noBase: "the commit before the suspects cannot be run",
  failsBefore: "the test does not pass before the suspect commits",
  failsAfter: "the test does not pass at the last suspect commit",
};

/** Each slowdown must come with all of its suspect commits. */
export async function bisectSlowdowns(all: Slowdown[], tools: Tools): Promise<BisectedSlowdown[]> {
  const found = all.filter((each) => !needsBisection(each)).map(withKnownCulprit);
  const keyOf = ({ blame, configuration }: Slowdown): string =>
    `${blame.good} ${blame.commits[0]?.hash} ${configuration}`;
  for (const group of groupBy(all.filter(needsBisection), keyOf).values()) {
    for (const each of await new SlowdownSearch(group, tools).run()) {
      const { slowdown, culprit, note } = each;
      await tools.farm.timing.noteBisection({ id: slowdown.id, culprit: culprit?.hash, note });
      found.push(each);
    }
  }
  return found;
}

function withKnownCulprit(slowdown: Slowdown): BisectedSlowdown {
  const { blame } = slowdown;
  const culprit = blame.pinned ?? blame.commits[0];
  const note = `Reruns beside its parent showed that ${shortHash(culprit?.hash ?? "")} slowed it ${describeTimes(slowdown)}.`;
  return { slowdown, culprit, note: (blame.pinned && slowdown.note) || note };
}

/** The search for the slowdowns that share their suspect commits and their configuration. */
class SlowdownSearch {
  private readonly first: Slowdown;
  /** The last quick commit and then the suspects, oldest first. */
  private readonly line: string[];
  private readonly size: number;
  /** Each test's quickest attempt, by the position of the commit. */
  private readonly quickest: Map<string, Map<number, number>>;
  private worker?: string;

  constructor(
    private readonly slowdowns: Slowdown[],
    private readonly tools: Tools,
  ) {
    this.first = slowdowns[0] as Slowdown;
    const { good = "", commits } = this.first.blame;
    this.line = [good, ...commits.map(({ hash }) => hash).reverse()];
    this.size = commits.length;
    this.quickest = new Map(slowdowns.map(({ name }) => [name, new Map()]));
  }

  async run(): Promise<BisectedSlowdown[]> {
    const { slowdowns, size } = this;
    const cannotTell = (slowdown: Slowdown, why: string): BisectedSlowdown => ({
      slowdown,
      note: `Bisection cannot tell what slowed it: ${why}.`,
    });
    const obstacle = await this.whyImpossible();
    if (obstacle) return slowdowns.map((each) => cannotTell(each, obstacle));
    this.worker = await this.chooseWorker();
    const ends = await compareSideBySide(
      slowdowns.map(({ name }) => ({ name })),
      { before: (names) => this.time(0, names), after: (names) => this.time(size, names) },
      leastAddedMs(),
    );
    // The search goes by the quickest attempts, so a noisy quick end does it no harm.
    const slower = [...ends]
      .filter(([, { verdict }]) => verdict === "slower" || verdict === "unclear")
      .map(([name]) => name);
    await this.search(slower);
    return slowdowns.map((slowdown) => {
      if (slower.includes(slowdown.name)) return this.conclude(slowdown);
      const { verdict } = ends.get(slowdown.name) as TimeComparison;
      return cannotTell(slowdown, whyNotSlower[verdict] ?? "the slowdown does not reproduce");
    });
  }

  private async whyImpossible(): Promise<string | undefined> {
    const { blame, configuration } = this.first;
    const { runner, farm } = this.tools;
    if (blame.size === 0) return "one commit gave both times";
    if (blame.size > this.size) return "it has too many suspect commits";
    const ends = [this.hashAt(0), this.hashAt(this.size)];
    return runner.whyInputsDiffer?.(ends, configuration, await farm.runs.listRuns(1000));
  }

  /** The farm knows which workers can run the configuration, so it chooses by running a case. */
  private async chooseWorker(): Promise<string | undefined> {
    const results = await this.resultsAt(this.size, [this.first.name]);
    return results?.get(this.first.name)?.worker;
  }

  /** Noise can make a quick commit look slow. More rounds then find that out, and the search goes on. */
  private async search(names: string[]): Promise<void> {
    const roundsAt = new Map(names.map((name) => [`${name} 0 ${this.size}`, rounds.most]));
    for (;;) {
      const untried = names.flatMap((name) =>
        nextToTry(this.size, sidesOf(this.size, this.timesOf(name)), 1).map((at) => ({ name, at })),
      );
      const toConfirm = (name: string): { name: string; at: number }[] => {
        const { good, bad, isWhole } = this.stepOf(name);
        const key = `${name} ${good} ${bad}`;
        const done = roundsAt.get(key) ?? 0;
        if (done >= (isWhole ? rounds.toConfirm : rounds.most)) return [];
        roundsAt.set(key, done + 1);
        return [good, bad].map((at) => ({ name, at }));
      };
      const steps = untried.length > 0 ? untried : names.flatMap(toConfirm);
      if (steps.length === 0) return;
      await this.timeAll(steps);
    }
  }

  private conclude(slowdown: Slowdown): BisectedSlowdown {
    const step = this.stepOf(slowdown.name);
    const culprit = slowdown.blame.commits[this.size - step.bad];
    const [commit, times] = [shortHash(this.hashAt(step.bad)), describeTimes(step)];
    const notes: Record<Step["kind"], string> = {
      culprit: `Bisection found that ${commit} slowed it ${times}, and confirmed that against its parent.`,
      crept: `No single commit slowed it: its time crept up over ${count(this.size, "commit")}. It passed halfway at ${commit}, which took it ${times}.`,
      range: `Bisection cannot tell among ${count(step.bad - step.good, "commit")} up to ${commit}, which slowed it ${times}: the others do not build, or the test fails there.`,
    };
    const note = notes[step.kind];
    return step.kind === "culprit" ? { slowdown, culprit, note } : { slowdown, note };
  }

  /** The commits go one after the other, since they would slow each other. */
  private async timeAll(steps: { name: string; at: number }[]): Promise<void> {
    for (const [at, same] of groupBy(steps, (step) => step.at))
      await this.time(
        at,
        same.map(({ name }) => name),
      );
  }

  private async time(at: number, names: string[]) {
    this.tools.say?.(`Timing ${count(names.length, "test")} at ${shortHash(this.hashAt(at))}`);
    const results = await this.resultsAt(at, names);
    for (const name of names) {
      const result = results?.get(name);
      const timeMs = result?.actual === "Pass" ? result.timeMs : Infinity;
      const times = this.timesOf(name);
      times.set(at, Math.min(timeMs, times.get(at) ?? Infinity));
    }
    return results;
  }

  private resultsAt(at: number, names: string[]) {
    const { worker, first, tools } = this;
    const request = { commit: this.hashAt(at), configuration: first.configuration, names, worker };
    return tools.runner.resultsAt({ ...request, purpose: "timing", repeat: 1 }, tools.signal);
  }

  private stepOf(name: string): Step {
    return stepOf(this.size, this.timesOf(name), leastAddedMs());
  }

  private timesOf(name: string): Map<number, number> {
    return this.quickest.get(name) as Map<number, number>;
  }

  private hashAt(position: number): string {
    return this.line[position] ?? "";
  }
}

/** The farm's own bisection: of the slowdowns whose culprit nobody has looked for yet. */
export async function bisectNewSlowdowns(
  tools: Tools & { farm: { timing: TimingApi } },
): Promise<void> {
  const { slowdowns } = await tools.farm.timing.listSlowdowns({ withAllCommits: true });
  await bisectSlowdowns(slowdowns.filter(awaitsBisection), tools);
}
