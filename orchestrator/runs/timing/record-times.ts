// Writes what a run found out about times: its own slowdowns and, for a recorded run, history's
// slowdowns and usual times. This must happen in the transaction that records the run.

import { isMuchSlower, isQuickAgain, leastAddedMs } from "../../../runtime/timing/thresholds.ts";
import { isSkippedOrDeleted } from "../../../shared/runs/run.ts";
import { keepsRed, type RunSlowdown } from "../../../shared/timing/slowdown.ts";
import { asReported } from "../../history/slowdowns/views.ts";
import type { Range } from "../../store/blamelist.ts";
import type { StoredSlowdown } from "../../store/tables/slowdown-table.ts";
import type { ConfigurationResults } from "../judge/results.ts";
import type { RunTables } from "../plan/context.ts";
import { nextUsualTime } from "./usual-times.ts";

/** A run's row has this many slowdowns at most. History keeps all that were confirmed. */
const mostReported = 100;

export function recordTimes(tables: RunTables, results: ConfigurationResults): void {
  const { runId, kind } = results.judge.basis;
  const lasting = kind === "recorded" ? endWhatIsQuickAgain(tables, results) : [];
  const own = ownSlowdowns(tables, results, lasting);
  const older = lasting
    .filter(({ id, acceptance }) => !acceptance && !own.some((each) => each.id === id))
    .filter(() => results.timing?.needsAcceptance)
    .map((each) => ({ ...asReported(tables, each), needsAcceptance: true, isOlder: true }));
  if (kind === "recorded") moveUsualTimes(tables, results);
  if (own.length + older.length === 0) return;
  const all = [...(tables.runs.get(runId).slowdowns ?? []), ...own, ...older].sort(
    (a, b) => +keepsRed(b) - +keepsRed(a) || b.afterMs - b.beforeMs - (a.afterMs - a.beforeMs),
  );
  if (all.length > mostReported)
    tables.runs.remark(runId, `Only the ${mostReported} largest slowdowns are listed.`);
  // Released clients show no slowdowns, and would give no reason for the red.
  if (all.some(keepsRed))
    tables.runs.remark(runId, "With fail-on-slowdown, a much slower test needs an approval.");
  tables.runTimes.setSlowdowns(runId, all.slice(0, mostReported));
}

/** Returns the slowdowns that go on, as far as the run has their tests. */
function endWhatIsQuickAgain(
  { slowdowns }: RunTables,
  { judge, tests }: ConfigurationResults,
): StoredSlowdown[] {
  const { branch, commit } = judge.basis;
  return slowdowns.lastingIn(judge.configuration, branch).filter((slowdown) => {
    const { result, known } = tests.get(slowdown.name) ?? {};
    if (!result || !known || known.seen > commit) return false;
    const isQuick =
      result.actual === "Pass" && isQuickAgain(slowdown, result.timeMs, leastAddedMs());
    const hasEnded = isQuick || isSkippedOrDeleted(result.actual);
    if (hasEnded) slowdowns.end(slowdown.id, commit);
    return !hasEnded;
  });
}

function ownSlowdowns(
  tables: RunTables,
  { judge, timing }: ConfigurationResults,
  lasting: StoredSlowdown[],
): RunSlowdown[] {
  const { configuration, basis } = judge;
  const { runId, branch, commit, review } = basis;
  const needsAcceptance = timing?.needsAcceptance === true;
  return [...(timing?.suspects ?? [])].flatMap(([name, { finding, base }]): RunSlowdown[] => {
    if (finding.kind !== "slower") return [];
    const { beforeMs, afterMs, worker, doubt, mayPass } = finding;
    const isAsSlow = (other: { name: string; afterMs: number }): boolean =>
      other.name === name && !isMuchSlower(other.afterMs, afterMs, leastAddedMs());
    const range: Range | undefined =
      base.number === undefined ? undefined : { good: base.number, bad: commit };
    const reviews = [...(review ? [review] : []), ...(range ? reviewsIn(tables, range) : [])];
    const { acceptance } =
      tables.slowdowns.acceptedIn(reviews, configuration, name).find(isAsSlow) ?? {};
    const found = { name, configuration, beforeMs, afterMs, worker, doubt, acceptance };
    // What a passing doubt left open stays out of history, and the next record looks at it again.
    if (!range || mayPass)
      return [{ ...found, base: base.hash, confirmed: !doubt, needsAcceptance }];
    // Another run may have recorded the slowdown while this one was confirming it.
    const id =
      lasting.find((other) => isAsSlow(other) && other.bad > range.good)?.id ??
      tables.slowdowns.add({ ...found, ...range, branch, runId });
    return [{ ...asReported(tables, tables.slowdowns.get(id) as StoredSlowdown), needsAcceptance }];
  });
}

/** A review's commits may be recorded one by one, so a part of its work is enough. It may have ended. */
function reviewsIn({ commits, reviews }: RunTables, { good, bad }: Range): number[] {
  return reviews.openWithWork(-1, commits.fingerprint(good, bad).marks).map(({ id }) => id);
}

function moveUsualTimes(
  { usualTimes }: RunTables,
  { judge, tests, timing }: ConfigurationResults,
): void {
  const { historyName, basis } = judge;
  const kept = usualTimes.of(judge.configuration, basis.branch);
  const addedMs = leastAddedMs();
  for (const { part, result, known } of tests.values()) {
    if (part > 0 || !known || known.seen > basis.commit) continue;
    const earlier = kept.get(known.test);
    const checked = timing?.suspects.get(result.name);
    const next = nextUsualTime({ result, known, kept: earlier, checked }, basis.commit, addedMs);
    if (next === earlier) continue;
    if (next) usualTimes.put(historyName, known.test, next);
    else usualTimes.forget(historyName, known.test);
  }
}
