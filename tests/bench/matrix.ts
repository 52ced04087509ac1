// One orchestrator at Dart's size. The workers here run nothing.

import { pause } from "../../shared/async/condition-variable.ts";
import type { Run, Submission } from "../../shared/runs/run.ts";
import { configurations, oneTest, tests } from "./matrix/project.ts";
import { type Rig, startRig } from "./matrix/rig.ts";
import { type Bench, median, report, requireSame, seconds } from "./measuring/measure.ts";
import { hashOf } from "./synthetic.ts";

const few = { workers: 4, slots: 64 };

/** Runs it, and reports what it cost. */
async function measure(
  rig: Rig,
  label: string,
  size: number,
  more?: Partial<Submission>,
): Promise<Run> {
  const claims = (): Promise<number> => rig.total("farm_queue_wait_seconds_count");
  const earlierClaims = await claims();
  const [bytes, cpu, started] = [rig.storedBytes(), rig.cpuSeconds(), performance.now()];
  const run = await rig.run(configurations.slice(0, size), more);
  const time = (performance.now() - started) / 1000;
  requireSame("The planned and the expected cases", run.planned, size * tests);
  const busy = Object.entries(rig.cpuSeconds()).map(
    ([name, now]) => `${name} ${(now - cpu[name as keyof typeof cpu]).toFixed(0)} s`,
  );
  report(
    `${label}, ${run.planned.toLocaleString("en")} cases`,
    `${time.toFixed(1)} s, ${Math.round(run.planned / time)} a second; ${rig.peakMegabytes().toFixed(0)} MB; ` +
      `${((rig.storedBytes() - bytes) / run.planned).toFixed(1)} bytes a case; ${(await claims()) - earlierClaims} shards; CPU: ${busy.join(", ")}`,
  );
  return run;
}

/** Asks again and again, until `going` ends. */
async function reportWaits(rig: Rig, going: Promise<unknown>): Promise<void> {
  const asks: Record<string, () => Promise<unknown>> = {
    "a one-case try run": () => rig.run(configurations.slice(0, 1), { tests: [{ name: oneTest }] }),
    "a run's page": () =>
      Promise.all(
        ["/", "/api/runs", "/api/runs/1", "/api/runs/1/results?notable=true"].map(rig.get),
      ),
    "/metrics": () => rig.get("/metrics"),
  };
  const ended = new AbortController();
  const over = going.finally(() => ended.abort());
  over.catch(() => {});
  const waits = Object.values(asks).map((): number[] => []);
  for (await pause(2000); !ended.signal.aborted; await pause(5000, ended.signal))
    for (const [at, ask] of Object.values(asks).entries()) waits[at]?.push(await seconds(ask));
  await over;
  for (const [at, name] of Object.keys(asks).entries()) {
    const own = waits[at] ?? [];
    report(
      `meanwhile, ${name}`,
      `${median(own).toFixed(2)} s, at worst ${Math.max(...own).toFixed(2)} s of ${own.length}`,
    );
  }
}

export const matrix: Bench = async ({ teardown, size = configurations.length }) => {
  const rig = await startRig(teardown, few);
  await rig.run(configurations.slice(0, 1));
  await reportWaits(rig, measure(rig, "a try run", size));
};

/** What `matrix` leaves out: history to compare with and to move, and the cache. */
export const intake: Bench = async ({ teardown, size = 20 }) => {
  const rig = await startRig(teardown, few);
  const recording = (commit: number): Partial<Submission> => {
    const facts = { subject: `Commit ${commit}`, author: "", time: 0, marks: [], undoes: [] };
    const base = commit > 1 ? hashOf(commit - 1) : undefined;
    const commits = [{ hash: hashOf(commit), ...facts }];
    const lineage = { base, commits, marks: [], undoes: [], rewritten: false };
    return { kind: "recorded", review: "", commit: hashOf(commit), lineage };
  };
  await measure(rig, "the first record", size, recording(1));
  await measure(rig, "the next record", size, recording(2));
  await measure(rig, "a try run against that", size);
  const reading = await startRig(teardown, { ...few, reads: true });
  await measure(reading, "with reads, into an empty cache", size);
  await measure(reading, "with reads, each entry outdated", size);
};

export const fleet: Bench = async ({ teardown, size = 20 }) => {
  const rig = await startRig(teardown, { workers: 1000, slots: 4, waits: true });
  await measure(rig, "1,000 workers of 4 slots, at 0.5 s a test", size);
  const lost = ["farm_job_retries_total", 'farm_faults_total{kind="worker_lost"'].map(rig.total);
  report("leases lost, and workers lost", (await Promise.all(lost)).join(" and "));
};
