// Seeded flakes through the real search and the real trend: how often the answer is right, what it
// costs, and whether the stated confidence can be believed.

import { type Answer, answer } from "../../runtime/bisection/flakes/answers.ts";
import { usualBudget } from "../../runtime/bisection/flakes/search.ts";
import { groupBy, sum } from "../../shared/collections/groups.ts";
import { culpritOf, type Period } from "../../shared/history/flake-past.ts";
import { isWorse, latestChange, withAttempts } from "../../shared/history/flake-rates.ts";
import { number } from "../../shared/text/text.ts";
import { seeded } from "../model/random.ts";
import { type Bench, median, report } from "./measuring/measure.ts";

export interface World {
  commits: number;
  /** The rate from the culprit on, and before it. */
  rate: number;
  rateBefore?: number;
  /** The flake is older than all the commits, so to blame any is wrong. */
  isOlder?: boolean;
  budget?: number;
}

export interface Trial {
  verdict: "right" | "wrong" | "undecided";
  /** Whether the culprit is among the commits that the answer names, if it names any. */
  holds?: boolean;
  confidence: number;
  runs: number;
  /** How many commits had to be built. */
  built: number;
}

function failuresOf(random: () => number, rate: number, tries: number): number {
  return Array.from({ length: tries }, random).filter((draw) => draw < rate).length;
}

/** The culprit is any commit but the first with equal chance, which is not what the search assumes. */
export async function bisectOnce(seed: number, world: World): Promise<Trial> {
  const { commits, rate, rateBefore = 0, budget = usualBudget.runs } = world;
  const random = seeded(seed * 7919 + commits);
  const culprit = world.isOlder ? 0 : 1 + Math.floor(random() * commits);
  const line = Array.from({ length: commits + 1 }, (_, at) => {
    return { hash: String(at), subject: "", author: "", time: 0 };
  });
  const built = new Set<number>();
  let runs = 0;
  const { origin, rise } = await answer(
    { line, isWhole: false, wantsOrigin: true, mayRise: true },
    {
      isSpent: () => runs >= budget,
      async run(position, times) {
        const tries = Math.min(times, budget - runs);
        runs += tries;
        built.add(position);
        return { hits: failuresOf(random, position < culprit ? rateBefore : rate, tries), tries };
      },
    },
  );
  const found = rateBefore > 0 ? (rise ?? (culpritOf(origin) && origin)) : origin;
  return {
    ...judge(found, culprit, rateBefore === 0 && rise !== undefined),
    runs,
    built: built.size,
  };
}

/** To blame a commit for a rise that never was is wrong too. */
function judge(found: Answer | undefined, culprit: number, hasFalseRise: boolean) {
  const { commit, commits = 0, confidence = 0 } = found ?? {};
  const last = Number(commit?.hash);
  const isOlder = found?.answer === "older";
  const holds = commit && (isOlder ? culprit === 0 : culprit <= last && culprit > last - commits);
  const isDecided = culpritOf(found) || isOlder;
  const verdict =
    hasFalseRise || (isDecided && !holds) ? "wrong" : isDecided ? "right" : "undecided";
  return { verdict, holds, confidence } as const;
}

/** Records a commit at a time, and gives how many records after `changeAt` the first trend showed. */
export function recordsToNotice(
  seed: number,
  [before, after]: [number, number],
  { changeAt, records, tries }: Record<"changeAt" | "records" | "tries", number>,
): number | undefined {
  const random = seeded(seed);
  let periods: Period[] = [];
  for (let commit = 1; commit <= records; commit++) {
    const hits = failuresOf(random, commit < changeAt ? before : after, tries);
    periods = withAttempts(periods, commit, { hits, tries }, commit);
    const change = commit >= changeAt && latestChange(periods);
    if (change && (before === after || isWorse(change) === after > before))
      return commit - changeAt + 1;
  }
  return undefined;
}

export const flakeBisection: Bench = async ({ seeds: [first, last] = [1, 1000] }) => {
  const seeds = Array.from({ length: last - first + 1 }, (_, at) => first + at);
  const share = (part: number, all = seeds.length): string => `${((100 * part) / all).toFixed(1)}%`;
  const play = async (label: string, world: World): Promise<Trial[]> => {
    const trials: Trial[] = [];
    for (const seed of seeds) trials.push(await bisectOnce(seed, world));
    const of = (verdict: string) => share(trials.filter((each) => each.verdict === verdict).length);
    const runs = trials.map((each) => each.runs).sort((a, b) => a - b);
    const cost = `${median(runs)} runs (95%: ${runs[Math.floor(0.95 * runs.length)]})`;
    const built = median(trials.map((each) => each.built));
    report(label, `${of("right")} right, ${of("wrong")} wrong; ${cost} at ${built} commits`);
    return trials;
  };
  const trials: Trial[] = [];
  for (const rate of [0.02, 0.05, 0.1, 0.25, 0.5, 0.9])
    for (const commits of [4, 32, 256])
      trials.push(...(await play(`${100 * rate}% among ${commits} commits`, { commits, rate })));
  for (const rate of [0.05, 0.25])
    trials.push(
      ...(await play(`${100 * rate}%, older than all 32`, { commits: 32, rate, isOlder: true })),
    );
  for (const [rateBefore, rate] of [
    [0.25, 0.7],
    [0.05, 0.25],
    [0.05, 0.7],
  ] as const)
    await play(`${100 * rateBefore}% raised to ${100 * rate}% among 32`, {
      commits: 32,
      rate,
      rateBefore,
    });
  trials.push(
    ...(await play("5% among 32, with 300 runs", { commits: 32, rate: 0.05, budget: 300 })),
  );

  const bands = [0.95, 0.97, 0.99, 0.995, 0.998];
  const stated = trials.filter(({ holds }) => holds !== undefined);
  const byBand = groupBy(stated, ({ confidence }) => bands.findLast((low) => confidence >= low));
  for (const band of bands) {
    const own = byBand.get(band) ?? [];
    const claimed = share(sum(own.map(({ confidence }) => confidence)), own.length);
    const held = share(own.filter(({ holds }) => holds).length, own.length);
    if (own.length > 0)
      report(
        `confidence from ${100 * band}%`,
        `${claimed} stated, ${held} true, of ${number(own.length)}`,
      );
  }

  for (const tries of [2, 60]) {
    const delays = seeds.map(
      (seed) =>
        recordsToNotice(seed, [0.25, 0.7], { changeAt: 50, records: 150, tries }) ?? Infinity,
    );
    const steady = seeds.filter((seed) =>
      recordsToNotice(seed, [0.25, 0.25], { changeAt: 200, records: 200, tries }),
    );
    report(
      `trend of 25% to 70%, ${tries} runs a record`,
      `seen at record ${median(delays)}; a steady 25% shows a trend ${share(steady.length)} of the time`,
    );
  }
};
