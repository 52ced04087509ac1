// Checks a few of a recorded run's warm and cached results in fresh processes.

import { hash } from "node:crypto";
import { evenSample } from "../../../shared/collections/groups.ts";
import { count, someOf } from "../../../shared/text/text.ts";
import type { ConfigurationRun } from "../execute/configuration-run.ts";
import { discardAndRunCold } from "../execute/execute.ts";
import { differingFrom, differingOnRerun } from "../execute/rerun.ts";
import { type JudgedTest, namesOf } from "../judge/finished-test.ts";
import { testsWhere } from "../judge/results.ts";

/** If one result of the sample differs, no warm result is kept. */
export async function checkWarmSample(run: ConfigurationRun): Promise<ConfigurationRun> {
  const { remark } = run.context;
  // A change has been run cold already.
  const warm = testsWhere(run, ({ result }) => result.warm && !result.changed);
  if (warm.length === 0) return run;
  const sample = evenSample(warm, Math.min(20, Math.max(3, Math.ceil(warm.length / 50))));
  const differing = await differingOnRerun(run, sample);
  if (differing.length === 0) {
    remark(`A sample of ${count(sample.length, "warm result")} came out the same cold.`);
    return run;
  }
  const redone = await discardAndRunCold(run, warm, "ran in a warm VM that changed a result");
  const names = someOf(namesOf(differing));
  remark(`Warm and cold disagree on ${names}, so every warm case ran again cold.`);
  return redone;
}

/**
 * A hit that differs is evicted and runs afresh. If it then differs once more, it is no flake: the
 * cache has missed something, and may have missed it for the others too.
 */
export async function checkCacheSample(run: ConfigurationRun): Promise<ConfigurationRun> {
  const { remark } = run.context;
  const isHit = ({ result }: JudgedTest): boolean => result.cached;
  const sample = sampleOfHits(testsWhere(run, isHit), run.context.run.id);
  if (sample.length === 0) return run;
  const differing = await differingOnRerun(run, sample);
  if (differing.length === 0) return run;
  const evicted = await discardAndRunCold(run, differing, "gave another result than the cache had");
  const disagreement = `The cache and a fresh run disagree on ${someOf(namesOf(differing))}`;
  if (differingFrom(evicted.tests, differing).length === 0) {
    remark(`${disagreement}, so that entry is evicted.`);
    return evicted;
  }
  const why = "was served beside an entry that was wrong";
  const redone = await discardAndRunCold(evicted, testsWhere(evicted, isHit), why);
  remark(`${disagreement}, twice, so every cached case was evicted and ran again.`);
  return redone;
}

/** Each run starts elsewhere, so that every entry gets its turn. A case comes with its methods. */
function sampleOfHits(hits: JudgedTest[], runId: number): JudgedTest[] {
  const cases = hits.filter(({ part }) => part === 0);
  if (cases.length === 0) return [];
  const start = hash("sha256", String(runId), "buffer").readUInt32BE() % cases.length;
  const size = Math.min(20, Math.max(3, Math.ceil(cases.length / 200)));
  const sampled = evenSample([...cases.slice(start), ...cases.slice(0, start)], size);
  const positions = new Set(sampled.map(({ position }) => position));
  return hits.filter(({ position }) => positions.has(position));
}
