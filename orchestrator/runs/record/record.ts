// The seventh stage: writes the final verdicts, and what they mean for history. Call all of it in
// the transaction that ends the run, so that history and the verdict move together or not at all.

import { caseOf } from "../../../shared/cases/test-case.ts";
import { revisitVerdicts, type VerdictTables } from "../../history/approvals/verdicts.ts";
import { type RecorderTables, recordStatuses } from "../../history/main-line/recorder.ts";
import type { Tables } from "../../store/store.ts";
import { differsFromStored, type Judged } from "../judge/finding.ts";
import { type ConfigurationResults, findingsIn } from "../judge/results.ts";
import type { RunContext } from "../plan/context.ts";
import { noteFlakes } from "./flakes.ts";

export type RecordTables = RecorderTables &
  VerdictTables &
  Tables<"results" | "flakes" | "reviewApprovals">;

type Context = Pick<RunContext<RecordTables>, "run" | "tables" | "emit">;

export function record(context: Context, results: ConfigurationResults): void {
  const { run, tables } = context;
  const changeIds =
    run.kind === "recorded" ? moveStatus(context, results) : new Map<Judged, number>();
  noteFlakes(tables, results);
  if (run.kind !== "recorded") updateReview(context, results);
  const revised = findingsIn(
    results,
    (finding) => changeIds.has(finding) || differsFromStored(finding),
  );
  tables.results.revise(
    run.id,
    results.judge.heading.configuration,
    revised.map((finding) => ({ ...finding, changeId: changeIds.get(finding) })),
  );
}

/** Returns the change of the main line that each finding's own actual now is. */
function moveStatus(
  { run, tables, emit }: Context,
  { judge, findings, extent }: ConfigurationResults,
): Map<Judged, number> {
  const { results, changes, transitions, runChanges } = tables;
  const configuration = judge.historyName;
  const { commit } = judge.terms;
  const own = recordStatuses(tables, {
    configuration,
    commit,
    runId: run.id,
    cases: findings.values(),
    wholeSuites: extent?.wholeSuites ?? [],
    logOf: (finding) => finding.result.log || results.logOf(run.id, finding),
  });
  for (const id of own.values()) runChanges.link(run.id, id, false);
  const mended: number[] = [];
  for (const finding of findings.values()) {
    const { verdict, known, result } = finding;
    if (verdict.open !== undefined) runChanges.link(run.id, verdict.open, true);
    if (known?.open === undefined || known.seen > commit || own.has(finding)) continue;
    transitions.suspend(configuration, result.name, verdict.ground?.kind === "flaky");
    mended.push(known.open);
  }
  for (const { id, name } of changes.active(configuration, commit)) {
    const isUnjudged = findings.get(name)?.verdict.record === undefined;
    if (isUnjudged && (findings.has(caseOf(name)) || extent?.covers(caseOf(name))))
      runChanges.link(run.id, id, true);
  }
  // A review that has become whole on main excuses the earlier runs that had a part of it.
  revisitVerdicts(tables, runChanges.runsOf(mended.filter((id) => changes.get(id)?.ground)), emit);
  return new Map([...own].filter(([{ verdict, result }]) => verdict.record === result.actual));
}

/** Approvals end with their failures, and one that came from a review underneath is now this one's too. */
function updateReview({ run, tables }: Context, results: ConfigurationResults): void {
  const { runs, reviewApprovals } = tables;
  const { review, version } = runs.membershipOf(run.id);
  if (review === undefined || version === undefined) return;
  const { configuration } = results.judge.heading;
  reviewApprovals.lapse(review, configuration, (name) => {
    const result = results.findings.get(name)?.result;
    return result?.flaky ? undefined : result?.actual;
  });
  for (const {
    verdict: { ground },
  } of results.findings.values())
    if (ground?.decision) reviewApprovals.borrow(ground.decision, review, version, configuration);
}
