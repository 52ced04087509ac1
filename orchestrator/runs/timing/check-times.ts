// Looks for slowdowns among one configuration's results. A run without suspects starts nothing here.

import { isMuchSlower, leastAddedMs } from "../../../runtime/timing/thresholds.ts";
import { groupBy } from "../../../shared/collections/groups.ts";
import { count, number } from "../../../shared/text/text.ts";
import type { Finding, Timing } from "../../../shared/timing/slowdown.ts";
import type { CaseRecord } from "../../history/branches/baseline.ts";
import { storedScope } from "../../history/branches/scope.ts";
import { suspectsOf } from "../../store/blamelist.ts";
import { type ConfigurationRun, wasRun } from "../execute/configuration-run.ts";
import type { JudgedTest } from "../judge/finished-test.ts";
import { type ConfigurationResults, testsWhere } from "../judge/results.ts";
import type { RunContext } from "../plan/context.ts";
import { type Suspect, timeBesideBase, unconfirmed } from "./beside-base.ts";
import {
  affordable,
  baseOfRecorded,
  budget,
  isSuspect,
  pacesOf,
  sampleOf,
  type Timed,
  usualTimeOf,
} from "./suspects.ts";

type TimedTest = Timed & { test: JudgedTest; known: CaseRecord };

export async function checkTimes(results: ConfigurationResults): Promise<ConfigurationResults> {
  if (!wasRun(results) || results.judge.names.statusFrom) return results;
  const { context } = results;
  const timing: Timing = { needsAcceptance: failsOnSlowdown(context), suspects: new Map() };
  const mayRerun = timing.needsAcceptance || !context.plan.submission.noDeflake;
  const suspects = mayRerun ? suspectsIn(results) : [];
  if (suspects.length === 0) return { ...results, timing };

  // A large run confirms one configuration while others still run.
  const { id, done, planned } = context.tables.runs.get(context.run.id);
  if (done >= planned) context.tables.runs.update(id, "state", "confirming");
  const paces = pacesOf(timedTests(results, 0));
  const sample = sampleOf(suspects, paces, leastAddedMs());
  const findings = new Map<Suspect, Finding>();
  for (const same of groupBy(affordable(sample), ({ base }) => base.hash).values())
    for (const found of await timeBesideBase(results, same, paces)) findings.set(...found);

  const left = suspects.length - findings.size;
  if (left > 0) context.remark(describeSample(results, [...findings.values()], left));
  const stayedSlow = [...findings.values()].filter(({ kind }) => kind !== "noise").length;
  const isMass = left > budget.cases && 2 * stayedSlow > findings.size;
  // Where a slowdown is red, a check that the budget could not pay for is no pass.
  for (const each of timing.needsAcceptance ? sample : [])
    if (!findings.has(each))
      findings.set(each, unconfirmed(each, "the budget for reruns was used up"));
  for (const each of suspects) {
    const finding = findings.get(each) ?? { kind: isMass ? "likeSample" : "unchecked" };
    timing.suspects.set(each.result.name, { finding, base: each.base });
  }
  return { ...results, timing };
}

/** A review's own farm.yaml can ask for this, but cannot take back what its branch has asked for. */
function failsOnSlowdown({ run, plan, basis, tables }: RunContext): boolean {
  if (plan.submission.failOnSlowdown || plan.testSetup.failsOnSlowdown) return true;
  if (run.kind !== "try") return false;
  const scope = storedScope(tables.settings, basis.branch) ?? storedScope(tables.settings);
  return scope?.failsOnSlowdown === true;
}

/** The passing cases that took at least `leastMs`, and that have a usual time. */
function timedTests(run: ConfigurationRun, leastMs: number): TimedTest[] {
  const { names, basis } = run.judge;
  const tests = testsWhere(
    run,
    ({ part, result }) =>
      result.timeMs >= leastMs && part === 0 && result.actual === "Pass" && !result.flaky,
  );
  if (tests.length === 0) return [];
  const { usualTimes, slowdowns } = run.context.tables;
  const configuration = names.alias ?? names.configuration;
  const kept = usualTimes.of(configuration, basis.branch);
  // Work that starts before a slowdown is held to the time from before it.
  const later = slowdowns
    .lastingIn(configuration, basis.branch)
    .filter((slowdown) => suspectsOf(slowdown).bad > basis.commit);
  const earlier = new Map(later.map(({ name, beforeMs }) => [name, beforeMs]));
  return tests.flatMap((test) => {
    const { result, known } = test;
    const usual = known && usualTimeOf(known, kept.get(known.test));
    if (!usual || (basis.kind === "recorded" && known.seen > basis.commit)) return [];
    const timeMs = earlier.get(result.name) ?? usual.timeMs;
    return { test, result, known, usual: { ...usual, timeMs } };
  });
}

function suspectsIn(run: ConfigurationRun): Suspect[] {
  const addedMs = leastAddedMs();
  const { tables, basis } = run.context;
  const suspects = timedTests(run, addedMs).filter((each) => isSuspect(each, addedMs));
  if (basis.kind === "recorded")
    return suspects.map((each) => {
      const number = baseOfRecorded(each, each.known, basis.commit, addedMs);
      return { ...each, base: { number, hash: tables.commits.at(number)?.hash } };
    });

  const { baseRun: runId } = basis;
  const { configuration } = run.judge;
  const ofBaseRun =
    runId && suspects.length > 0 ? tables.results.all({ runId, configuration }) : [];
  const inBaseRun = new Map(ofBaseRun.map(({ result }) => [result.name, result.timeMs]));
  const isOwn = ({ result, known }: TimedTest): boolean =>
    // The cache may serve the very attempt that is on record.
    !(result.cached && result.timeMs === known.timeMs && known.seen <= basis.commit) &&
    isMuchSlower(inBaseRun.get(result.name) ?? 0, result.timeMs, addedMs);
  const base = { hash: basis.lineage?.fork ?? basis.lineage?.base };
  return suspects.filter(isOwn).map((each) => ({ ...each, base }));
}

function describeSample({ judge }: ConfigurationRun, findings: Finding[], left: number): string {
  const confirmed = findings.filter((each) => each.kind === "slower" && !each.doubt).length;
  const all = count(findings.length + left, "test");
  return `${all} took much longer than usual in ${judge.configuration}. A sample of ${findings.length} was rerun, which confirmed a slowdown for ${confirmed || "none"}; the other ${number(left)} are unconfirmed.`;
}
