// Seeded worlds of 1,000 commits with flaky tests and real regressions, through the farm's rules and through Dart's.

import { isNotable } from "../../orchestrator/runs/judge/finished-test.ts";
import { testsWhere } from "../../orchestrator/runs/judge/results.ts";
import { historyService } from "../../orchestrator/services/history-service.ts";
import { Store } from "../../orchestrator/store/store.ts";
import { isRed } from "../../orchestrator/verdict/verdict.ts";
import { bisect } from "../../runtime/bisection/bisector.ts";
import type { CommitRequest } from "../../runtime/submission/commit-runner.ts";
import { temporaryFolder } from "../../scripts/lib/files.ts";
import { farmCaller } from "../../shared/access/roles.ts";
import { type Teardown, withTeardown } from "../../shared/async/teardown.ts";
import { sum } from "../../shared/collections/groups.ts";
import type { Outcome } from "../../shared/outcomes/outcome.ts";
import type { Result } from "../../shared/runs/run.ts";
import { logNormal, pick, seeded } from "../model/random.ts";
import { type Attempt, childResultOf } from "../model/simulated-run.ts";
import { type Bench, report } from "./measuring/measure.ts";
import { hashOf, recordSynthetic, testNames } from "./synthetic.ts";

const commits = 1000;
const steadyRest = "suite0/the_rest";

class World {
  private readonly setUp: () => number;
  readonly times: number[];
  /** The flakes' failure rates go from 0.1% to 50%, evenly on a logarithmic scale. */
  readonly rates: number[];
  /** The commit from which a test always fails. */
  readonly brokenAt = new Map<number, number>();
  /** The commits that get a run. The rest are coalesced into the next. */
  readonly tested: number[] = [];

  constructor(readonly seed: number) {
    this.setUp = seeded(2 * seed - 1);
    this.times = testNames.map(() => Math.ceil(logNormal(this.setUp, 500, 1)));
    this.rates = testNames.map(() => (this.setUp() < 0.02 ? 0.001 * 500 ** this.setUp() : 0));
    const all = [...testNames.keys()];
    const flaky = all.filter((test) => this.rates[test]);
    for (let commit = 20; commit <= commits; commit++) {
      if (this.setUp() > 0.1) continue;
      // One regression in five hits a test that is already flaky, which is the hard case.
      const tests =
        this.setUp() < 0.2
          ? [pick(this.setUp, flaky)]
          : Array.from({ length: pick(this.setUp, [1, 1, 1, 3, 30]) }, () => pick(this.setUp, all));
      for (const test of tests) if (!this.brokenAt.has(test)) this.brokenAt.set(test, commit);
    }
    for (let commit = 1; commit < commits; commit += this.setUp() < 0.05 ? 8 : 1)
      this.tested.push(commit);
    this.tested.push(commits);
  }

  run(test: number, commit: number, random: () => number): Outcome {
    const rate = this.rates[test];
    return commit >= (this.brokenAt.get(test) ?? Infinity) || (rate && random() < rate)
      ? "RuntimeError"
      : "Pass";
  }
}

class Score {
  falseReds = 0;
  rerunMs = 0;
  wrongCulprits = 0;
  undecided = 0;
  /** Regressions that the first run to contain them reported. */
  readonly caught = new Set<number>();

  constructor(readonly world: World) {}

  /** `reported` are the tests that turned this run red. A run is falsely red if any of them is not broken. */
  note(commit: number, previous: number, reported: number[]): void {
    const brokenAt = (test: number): number => this.world.brokenAt.get(test) ?? Infinity;
    if (reported.some((test) => brokenAt(test) > commit)) this.falseReds++;
    for (const test of reported)
      if (brokenAt(test) > previous && brokenAt(test) <= commit) this.caught.add(test);
  }
}

function print(rule: string, scores: Score[]): void {
  const all = (of: (score: Score) => number): number => sum(scores.map(of));
  const share = (part: number, whole: number): string => `${((100 * part) / whole).toFixed(2)}%`;
  const [falseReds, runs] = [all((s) => s.falseReds), all((s) => s.world.tested.length)];
  const worst = Math.max(...scores.map((s) => s.falseReds / s.world.tested.length));
  const broken = all((s) => s.world.brokenAt.size);
  const testTimeMs = all(({ world }) => world.tested.length * sum(world.times));
  report(
    `${rule}: false red runs`,
    `${falseReds} of ${runs} (${share(falseReds, runs)}), at worst ${share(worst, 1)}`,
  );
  report(`${rule}: missed regressions`, `${broken - all((s) => s.caught.size)} of ${broken}`);
  report(
    `${rule}: wrong culprits`,
    `${all((s) => s.wrongCulprits)}, and ${all((s) => s.undecided)} left with several commits`,
  );
  const rerunMs = all((s) => s.rerunMs);
  report(`${rule}: rerun cost`, `${share(rerunMs, testTimeMs)} of test time`);
}

export const flakes: Bench = async ({ seeds = [1, 20] }) => {
  const [ours, darts]: [Score[], Score[]] = [[], []];
  for (let seed = seeds[0]; seed <= seeds[1]; seed++) {
    const world = new World(seed);
    const inStore = (teardown: Teardown): Promise<Score> =>
      withOurRules(world, teardown.use(new Store(temporaryFolder(teardown), false)));
    ours.push(await withTeardown(inStore));
    darts.push(withDartsRule(world));
  }
  print("farm", ours);
  print("Dart", darts);
};

async function withOurRules(world: World, store: Store): Promise<Score> {
  const [score, random] = [new Score(world), seeded(2 * world.seed)];
  const history = historyService(store, farmCaller, () => {});
  const numberOf = new Map(testNames.map((name, test) => [name, test]));
  // A test that always passes counts only by its time, towards the budget, so all such are one.
  const isEventful = (test: number): boolean =>
    Boolean(world.rates[test]) || world.brokenAt.has(test);
  const eventful = testNames.filter((_, test) => isEventful(test));
  const restMs = sum(world.times.filter((_, test) => !isEventful(test)));
  // Every failure has the same message, so that signatures tell the farm nothing.
  const attempt = (test: number, commit: number): Attempt => {
    const timeMs = world.times[test] ?? 0;
    score.rerunMs += timeMs;
    return { actual: world.run(test, commit, random), log: "", timeMs };
  };
  const runChild = async ({
    commit: hash,
    names,
    repeat,
  }: CommitRequest): Promise<Map<string, Result>> =>
    new Map(
      names.map((name) => {
        const once = (): Attempt => attempt(numberOf.get(name) ?? 0, Number.parseInt(hash, 16));
        return [name, childResultOf(name, repeat, once) as Result];
      }),
    );
  for (const [at, commit] of world.tested.entries()) {
    const { run, results } = await recordSynthetic(
      store,
      commit,
      {
        configuration: "vm",
        attempt: (name) =>
          name === steadyRest
            ? { actual: "Pass", log: "", timeMs: restMs }
            : attempt(numberOf.get(name) ?? 0, commit),
        runChild,
      },
      [...eventful, steadyRest],
    );
    score.rerunMs -= sum(world.times) - restMs;
    const red = testsWhere(results, isNotable).filter(({ verdict }) => isRed(verdict));
    score.note(
      commit,
      world.tested[at - 1] ?? 0,
      red.map(({ result }) => numberOf.get(result.name) ?? 0),
    );
    const { id, state } = run;
    if (state === "green") continue;
    const ask = async () =>
      (await history.getChanges({ choice: { runId: id }, limit: 1000 })).changes.filter(
        ({ ground }) => !ground,
      );
    const tools = {
      farm: { history, runs: { listWorkers: async () => [], listRuns: async () => [] } },
      runner: { resultsAt: runChild },
      signal: new AbortController().signal,
    };
    await bisect(
      (await ask()).filter(({ blame }) => blame.size > 1),
      tools,
    );
    for (const { name, blame } of await ask()) {
      const brokenAt = world.brokenAt.get(numberOf.get(name) ?? 0) ?? Infinity;
      // A test that is not broken has no culprit, and has counted as a false red.
      if (brokenAt > commit && !blame.pinned) continue;
      const truth = hashOf(brokenAt);
      const blamed = blame.pinned ? [blame.pinned] : blame.commits;
      if (!blamed.some(({ hash }) => hash === truth)) score.wrongCulprits++;
      else if (blamed.length > 1) score.undecided++;
    }
    await history.decide({ action: "approve", choice: { runId: id }, reason: "Seen." });
  }
  return score;
}

/** A changed result that no active flake lists is rerun five times, and 100 equal results forgive. */
function withDartsRule(world: World): Score {
  const [score, random] = [new Score(world), seeded(2 * world.seed)];
  const last = testNames.map((): Outcome => "Pass");
  const flaky = new Map<number, { current: Outcome; streak: number }>();
  for (const [at, commit] of world.tested.entries()) {
    const previous = world.tested[at - 1] ?? 0;
    const reported: number[] = [];
    for (const test of testNames.keys()) {
      const result = world.run(test, commit, random);
      const changed = result !== last[test] && !flaky.has(test);
      const results = [
        result,
        ...Array.from({ length: changed ? 5 : 0 }, () => world.run(test, commit, random)),
      ];
      score.rerunMs += (results.length - 1) * (world.times[test] ?? 0);
      if (new Set(results).size > 1) flaky.set(test, { current: result, streak: 0 });
      const record = flaky.get(test);
      if (record)
        Object.assign(record, {
          current: result,
          streak: record.current === result ? record.streak + 1 : 1,
        });
      // Losing the flaky mark is itself a change, which is how a regression of a flake surfaces, late.
      const forgiven = record !== undefined && record.streak >= 100 && flaky.delete(test);
      last[test] = result;
      if (result === "Pass" || !(forgiven || (changed && !record))) continue;
      reported.push(test);
      const truth = world.brokenAt.get(test) ?? 0;
      if (truth <= previous || truth > commit) score.wrongCulprits++;
      else if (commit - previous > 1) score.undecided++;
    }
    score.note(commit, previous, reported);
  }
  return score;
}
