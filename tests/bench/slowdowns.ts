// How often the farm reports a slowdown that is none, and how many planted ones it finds. Real
// CPU-bound tests go through `farm submit`, while bursts of load come and go on the same cores.

import { execFileSync } from "node:child_process";
import { availableParallelism } from "node:os";
import { isMuchSlower, leastAddedMs } from "../../runtime/timing/thresholds.ts";
import { farmCommand, submit } from "../../scripts/lib/farm.ts";
import { temporaryFolder, writeFiles } from "../../scripts/lib/files.ts";
import { start } from "../../scripts/lib/processes.ts";
import { pause } from "../../shared/async/condition-variable.ts";
import { type Teardown, withTeardown } from "../../shared/async/teardown.ts";
import type { Run } from "../../shared/runs/run.ts";
import { seeded } from "../model/random.ts";
import { type Bench, report, seconds } from "./measuring/measure.ts";

/**
 * Everything is a fifth of its real size, to get more runs into the time: tests of 100 ms at a
 * threshold of 100 ms stand for tests of 0.5 s at the usual one, where noise counts most.
 */
const scale = 1 / 5;
const names = Array.from({ length: 16 }, (_, at) => `t/${at}`);
const plantedFactors = [3, 9];
/** How long each phase lasts, for each of --rounds. */
const phaseMs = { unchanged: 45_000, planted: 30_000 };

const farmYaml = `
suites:
  t: { path: t, include: "*.sh" }
toolchains:
  sh: { vm: sh, args: ["{test}"], inputs: [vm/] }
configurations: [sh-linux-release-x64]
`;

const spin = (steps: number): string => `i=0; while [ $i -lt ${steps} ]; do i=$((i + 1)); done\n`;

/** Finds how many steps take that long on the quiet machine. */
async function stepsFor(ms: number): Promise<number> {
  const times: number[] = [];
  for (let round = 0; round < 5; round++)
    times.push(await seconds(() => execFileSync("sh", ["-c", spin(50_000)])));
  return Math.round((50_000 * ms) / (1000 * Math.min(...times)));
}

/** Pauses and bursts of 0.2 s to 3 s take turns. A burst has one to four busy processes for each core. */
async function makeNoise(random: () => number, signal: AbortSignal): Promise<void> {
  const lengthMs = (): number => 200 * 15 ** random();
  for (await pause(lengthMs(), signal); !signal.aborted; await pause(lengthMs(), signal))
    await withTeardown(async (burst) => {
      const processes = availableParallelism() * (1 + Math.floor(4 * random()));
      // Linux shares the cores among sessions first, and each test has its own. So must each process here.
      for (let started = 0; started < processes; started++)
        start(burst, ["setsid", "sh", "-c", "while :; do :; done"], "/");
      await pause(lengthMs(), signal);
    });
}

class Project {
  readonly root: string;
  private edits = 0;

  constructor(
    private readonly teardown: Teardown,
    private readonly steps: number,
    private readonly env: Record<string, string>,
  ) {
    const tests = names.map((name) => [`${name}.sh`, `. vm/${name}.sh\n`]);
    const files = { "farm.yaml": farmYaml, ...Object.fromEntries(tests) };
    this.root = writeFiles(temporaryFolder(teardown), files);
    this.edit();
    const git = (...args: string[]) => execFileSync("git", args, { cwd: this.root });
    git("init", "-qb", "main");
    git("add", "-A");
    git("-c", "user.name=bench", "-c", "user.email=bench@example.com", "commit", "-qm", "Start");
  }

  /** Edits every test's part of the VM, so that nothing is cached. Only `factors` change the work. */
  edit(factors: Record<string, number> = {}): void {
    const partOf = (name: string) => `${spin(this.steps * (factors[name] ?? 1))}# ${this.edits}\n`;
    this.edits++;
    writeFiles(this.root, Object.fromEntries(names.map((name) => [`vm/${name}.sh`, partOf(name)])));
  }

  async run(...flags: string[]): Promise<{ run: Run; times: Map<string, number> }> {
    const { teardown, root, env } = this;
    const args = ["-n", "sh-linux-release-x64", "--json", ...flags];
    const run: Run = JSON.parse(await submit(teardown, root, args, env));
    const ask = ["results", "--slowest", "--run", String(run.id), "--json"];
    const { stdout } = await start(teardown, [...farmCommand, ...ask], root).ended;
    const results: { name: string; timeMs: number }[] = JSON.parse(stdout);
    return { run, times: new Map(results.map(({ name, timeMs }) => [name, timeMs])) };
  }
}

export const slowdowns: Bench = async ({ teardown, rounds, seeds: [seed] = [1] }) => {
  const addedMs = Math.round(leastAddedMs() * scale);
  const project = new Project(teardown, await stepsFor(addedMs), {
    FARM_SLOWDOWN_MS: String(addedMs),
  });
  // The record is made on the quiet machine, which gives the most suspects later.
  const { times: usual } = await project.run("--record");
  const stopping = new AbortController();
  const noise = makeNoise(seeded(seed), stopping.signal);
  teardown.defer(() => {
    stopping.abort();
    return noise;
  });

  const unchanged = { results: 0, suspects: 0, reported: 0, runs: 0, runsWithReport: 0 };
  /** Returns the names of the confirmed slowdowns. */
  async function tryOnce(planted: Record<string, number>): Promise<Set<string>> {
    project.edit(planted);
    const { run, times } = await project.run();
    const { slowdowns: found = [] } = run;
    const steady = [...times].filter(([name]) => !planted[name]);
    const falsely = found.filter(({ name }) => !planted[name]).length;
    unchanged.results += steady.length;
    unchanged.suspects += steady.filter(([name, ms]) =>
      isMuchSlower(usual.get(name) ?? ms, ms, addedMs),
    ).length;
    unchanged.reported += falsely;
    unchanged.runs++;
    if (falsely > 0) unchanged.runsWithReport++;
    return new Set(found.filter(({ confirmed }) => confirmed).map(({ name }) => name));
  }

  for (const end = Date.now() + rounds * phaseMs.unchanged; Date.now() < end; ) await tryOnce({});
  const outcomes = new Map(plantedFactors.map((factor) => [factor, [] as boolean[]]));
  for (const end = Date.now() + rounds * phaseMs.planted; Date.now() < end; ) {
    const planted = plantedFactors.map((factor, at) => [names[at] as string, factor] as const);
    const found = await tryOnce(Object.fromEntries(planted));
    for (const [name, factor] of planted) outcomes.get(factor)?.push(found.has(name));
  }

  const { results, suspects, reported, runs, runsWithReport } = unchanged;
  const share = (part: number, whole: number): string =>
    `${part} of ${whole}, ${((100 * part) / whole).toFixed(2)}%`;
  report("Unchanged tests that one time alone would call slower", share(suspects, results));
  report("Unchanged tests that were reported as slower", share(reported, results));
  report("Runs with such a false slowdown", share(runsWithReport, runs));
  for (const [factor, found] of outcomes)
    report(
      `Planted slowdowns of ${factor}× that were confirmed`,
      share(found.filter(Boolean).length, found.length),
    );
};
