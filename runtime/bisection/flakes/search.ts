// Decides how often to run a flaky test at which commits, until the odds are clear or the budget is
// spent. The runs themselves are the caller's, so a simulation can use the very same search.

import { chanceOfExcess, type Proportion, pooled } from "../../../shared/history/statistics.ts";
import { anyFailure, oddsOf, type Sample } from "./odds.ts";
import { likeliest, narrowestWith, nextToRun, type Suspects } from "./suspects.ts";

export interface Trials {
  /** Runs the test at a commit. It may be run less often than asked, and at least once. */
  run(position: number, times: number): Promise<Sample>;
  isSpent(): boolean;
}

/** A point at which the rate went up. */
export interface Step extends Suspects {
  /** The odds became clear before the budget was spent. */
  isClear: boolean;
  threshold: number;
}

export const wantedConfidence = 0.99;
export const usualBudget = { runs: 3000, ms: 3_600_000 };

/** A flake of 2% shows in this many runs 998 times in 1,000. */
export const runsToReproduce = 300;
/** A test that fails this often in a row is broken at that commit, which hides any flake. */
export const runsOfBroken = 60;
const runsOfGlance = 20;
const runsAtOnce = { least: 10, most: 100 };
const sizesOfComparison = [40, 80, 160];
/** Below the first of these chances a rate has risen, and above the second it is not worth more runs. */
const chanceOfRise = { clear: 0.001, faint: 0.25 };

export class FlakeSearch {
  readonly samples: (Sample | undefined)[];
  /** Counts the runs that gave a sample. */
  runs = 0;
  /** The positions at which the test has given a sample. */
  private readonly sampled = new Set<number>();
  private newest: number;

  /** The positions run from 0, the oldest commit, to the newest. */
  constructor(
    commits: number,
    private readonly trials: Trials,
  ) {
    this.samples = Array.from({ length: commits }, () => undefined);
    this.newest = commits - 1;
  }

  /** Leaves out the commits after this one, unless the flake soon shows at the newest of them. */
  async endAtUnlessStillThere(position: number): Promise<void> {
    if (position >= this.newest) return;
    const { hits } = await this.runUpTo(this.newest, runsOfGlance);
    if (hits > 1) return;
    this.newest = position;
    this.samples.length = position + 1;
  }

  /** Returns whether the test both fails and passes at the newest commit. A search needs that. */
  async reproduce(): Promise<boolean> {
    const { newest } = this;
    for (let size = 2 * runsAtOnce.least; ; size = Math.min(2 * size, runsToReproduce)) {
      const { hits, tries } = await this.runUpTo(newest, size);
      if (hits > 1 || tries < size || size === runsToReproduce) return hits > 0 && hits < tries;
    }
  }

  /** Finds the commit since which the test has been flaky without a break. */
  findOrigin(): Promise<Step> {
    return this.findStep(anyFailure, 0);
  }

  /** Finds where the rate rose after the commit at `base`, if it is clearly higher now than there. */
  async findRise(base: number): Promise<Step | undefined> {
    if (base >= this.newest) return undefined;
    for (const size of sizesOfComparison) {
      const [then, now] = [await this.runUpTo(base, size), await this.runUpTo(this.newest, size)];
      const chance = chanceOfExcess(now, then);
      if (chance > chanceOfRise.faint) break;
      if (chance > chanceOfRise.clear) continue;
      // Halfway between the square roots, a run says as much for the one side as for the other.
      const [low, high] = [Math.sqrt(then.hits / then.tries), Math.sqrt(now.hits / now.tries)];
      return this.findStep(((low + high) / 2) ** 2, low ** 2);
    }
    return undefined;
  }

  hasRun(position: number): boolean {
    return this.sampled.has(position);
  }

  /** The failures and runs at one commit. */
  countAt(position: number): Proportion {
    const sample = this.samples[position];
    return typeof sample === "object" ? sample : { hits: 0, tries: 0 };
  }

  private async findStep(threshold: number, rateBefore: number): Promise<Step> {
    const { samples, trials } = this;
    for (;;) {
      const { culprit, rate } = oddsOf(samples, threshold);
      const best = likeliest(samples, culprit);
      if (best.confidence >= wantedConfidence) return { ...best, isClear: true, threshold };
      const position = nextToRun(samples, culprit);
      if (trials.isSpent() || typeof samples[position] === "string")
        return { ...narrowestWith(0.95, culprit), isClear: false, threshold };
      // Each commit may cost a build, so it gets enough runs to say something about its side.
      const telling = Math.ceil(1.5 / (Math.sqrt(rate) - Math.sqrt(rateBefore)) ** 2);
      const times = Math.max(runsAtOnce.least, Math.min(runsAtOnce.most, telling));
      await this.runUpTo(position, this.countAt(position).tries + times);
    }
  }

  /** Failures count only once the test has passed there too, so it runs on until it has. */
  private async runUpTo(position: number, size: number): Promise<Proportion> {
    const { samples, trials } = this;
    while (typeof samples[position] !== "string") {
      const { hits, tries } = this.countAt(position);
      const hasOnlyFailed = tries > 0 && hits === tries;
      if (hasOnlyFailed && tries >= runsOfBroken) samples[position] = "unusable";
      else if (trials.isSpent() || (tries >= size && !hasOnlyFailed)) break;
      else {
        const more = await trials.run(position, tries < size ? size - tries : runsAtOnce.least);
        if (typeof more === "object") {
          this.runs += more.tries;
          this.sampled.add(position);
        }
        samples[position] = typeof more === "string" ? more : pooled([{ hits, tries }, more]);
      }
    }
    return this.countAt(position);
  }
}
