// People marking and unmarking flakes.

import type { Caller } from "../../../shared/access/roles.ts";
import type { HistoryRequest } from "../../../shared/api/calls.ts";
import { distinct } from "../../../shared/collections/groups.ts";
import { UsageError } from "../../../shared/errors/errors.ts";
import { type Flake, newFlake } from "../../../shared/history/flake.ts";
import { isOutcome } from "../../../shared/outcomes/outcome.ts";
import { buildName, cannotApproveBuild } from "../../../shared/runs/broken-build.ts";
import type { Emit } from "../../events/events.ts";
import type { Tables } from "../../store/store.ts";
import { explain, judgedFields } from "../../verdict/explanation.ts";
import { type TestHistoryTables, testHistory } from "../views/test-history.ts";
import { requireApprover } from "./decide.ts";
import { requireOthersReview } from "./own-review.ts";
import { revisitVerdicts, type VerdictTables } from "./verdicts.ts";

type MarkTables = TestHistoryTables &
  VerdictTables &
  Tables<"settings" | "reviews" | "changes" | "people">;

export function markFlake(
  tables: MarkTables,
  caller: Caller,
  request: HistoryRequest<"markFlake">,
  emit: Emit,
): Flake[] {
  requireApprover(caller, tables);
  const { name, unmark, reason } = request;
  if (name === buildName) throw new UsageError(cannotApproveBuild);
  const { statuses, changes, flakes, recent } = testHistory(tables, name);
  const known = unmark
    ? flakes.filter(({ active }) => active)
    : [...statuses, ...flakes, ...recent];
  const chosen = request.configurations?.length
    ? request.configurations
    : known.map((each) => each.configuration);
  const configurations = distinct(chosen).filter(
    (each) => !unmark || known.some((flake) => flake.configuration === each),
  );
  if (configurations.length === 0) throw new UsageError(`${name} is no known flake.`);
  const shown = [...statuses, ...recent]
    .map(({ actual }) => actual)
    .concat(changes.map(({ after }) => after));
  const outcomes = distinct([
    "Pass",
    ...(request.outcomes?.length ? request.outcomes : shown.filter(isOutcome)),
  ]);
  if (!unmark && outcomes.length === 1 && flakes.length === 0) {
    throw new UsageError(
      `${name} has only ever passed; say what it fails with, as in --outcome RuntimeError.`,
    );
  }
  return tables.write(() => {
    const action = unmark ? "unmark" : "mark";
    const after = unmark ? "" : outcomes.join(", ");
    tables.decisions.add({ who: caller.name, action, reason, name, before: "", after });
    const zeros = Object.fromEntries(outcomes.map((outcome) => [outcome, 0]));
    const runIds = tables.runChanges.runsOf(tables.changes.unapprovedStatusesOf(name));
    const all = configurations.map((configuration) => {
      const flake =
        tables.flakes.get(configuration, name) ?? newFlake(name, configuration, Date.now());
      const counts = { ...zeros, ...flake.counts };
      const state = unmark
        ? { active: false, acrossRuns: false }
        : { counts, active: true, confirmed: true, acrossRuns: true, streak: 0 };
      const marked = { ...flake, ...state, reason: `${caller.name}: ${reason}` };
      tables.flakes.put(marked);
      const status = statuses.find((each) => each.configuration === configuration)?.actual ?? "";
      tables.transitions.suspend(configuration, name, !unmark && status in counts);
      runIds.push(...judgeAgainWithMark(tables, caller, marked));
      return marked;
    });
    tables.settings.noteHistoryChanged();
    revisitVerdicts(tables, runIds, emit);
    return all;
  });
}

/** Gives the mark to the results that it may excuse, or takes it from those that it did. Returns their runs. */
function judgeAgainWithMark(tables: MarkTables, caller: Caller, flake: Flake): number[] {
  const { flakes, results } = tables;
  const isMark = flake.acrossRuns;
  return flakes.revisableResultsOf(flake).flatMap((id) => {
    const { result, explanation: stored, runId } = results.rows.at(id);
    const isRed = result.changed && !result.ground;
    const restsOnMark = result.ground?.kind === "flaky" && stored?.evidence.flake?.acrossRuns;
    if (!stored || stored.evidence.isPartial || !(isMark ? isRed : restsOnMark)) return [];
    const { verdict, explanation } = explain({
      ...stored.evidence,
      flake,
      isMarkedAfterRun: isMark,
    });
    if (isMark && verdict.ground?.kind !== "flaky") return [];
    if (isMark) requireOthersReview(tables, caller, runId, `mark ${flake.name}`);
    results.rows.reviseVerdict(id, judgedFields(verdict), explanation);
    return runId;
  });
}
