// What people do to changes: approve, revoke, comment, pin and narrow.

import { type Caller, Forbidden, hasRole, requireRole } from "../../../shared/access/roles.ts";
import type { HistoryRequest } from "../../../shared/api/calls.ts";
import { distinct } from "../../../shared/collections/groups.ts";
import { UsageError } from "../../../shared/errors/errors.ts";
import type { Transition } from "../../../shared/history/ground.ts";
import { cannotApproveBuild, isBrokenBuild } from "../../../shared/runs/broken-build.ts";
import { isFinished } from "../../../shared/runs/run.ts";
import { describeRunKind } from "../../../shared/views/describe-runs.ts";
import type { Emit } from "../../events/events.ts";
import { contains, narrow } from "../../store/blamelist.ts";
import type { Tables } from "../../store/store.ts";
import type { ChosenChange } from "../../store/tables/change-feed.ts";
import {
  type AcceptanceTables,
  chooseSlowdowns,
  decideOnSlowdowns,
  isMeantBeside,
} from "../slowdowns/accept.ts";
import { type BisectionTables, requireBisection } from "./bisection-evidence.ts";
import { chooseChanges, chooseInRun } from "./choose.ts";
import { DecisionApplier, type DecisionTables } from "./decision-applier.ts";
import { requireOthersReview } from "./own-review.ts";
import { revisitVerdicts } from "./verdicts.ts";

type Request = HistoryRequest<"decide">;

/** An approver needs the role and, where the main branch names approvers, a place on that list. */
export function requireApprover(caller: Caller, tables: Tables<"settings">): void {
  requireRole(caller, "approve");
  const refusal = whyNotApprover(caller, tables);
  if (refusal) throw new Forbidden(refusal);
}

/** Why the main branch's list of approvers keeps this caller from approving, if it does. */
export function whyNotApprover(
  caller: Caller,
  { settings }: Tables<"settings">,
): string | undefined {
  const listed = settings.parsed<string[]>("approvers");
  if (!listed || listed.includes(caller.name) || hasRole(caller, "admin")) return undefined;
  return `${caller.name} is not among the approvers in the main branch's farm.yaml.`;
}

/** Returns how many changes the decision affected. */
export function decide(
  tables: DecisionTables & AcceptanceTables & BisectionTables & Tables<"settings" | "people">,
  caller: Caller,
  request: Request,
  emit: Emit,
): number {
  const { action, choice, reason } = request;
  const isApproval = action === "approve" || action === "revoke";
  if (isApproval) requireApprover(caller, tables);
  else requireRole(caller, "submit", "approve");
  const { runId, ids, groups, selectors, cluster } = choice;
  if (runId === undefined && !ids?.length && !groups?.length && !selectors?.length && !cluster) {
    throw new UsageError("Say which changes: a run, their numbers, a selector or a cluster.");
  }
  const run = runId === undefined ? undefined : tables.runs.get(runId);
  if (run?.kind === "probe")
    throw new UsageError(
      `Run ${run.id} is a ${describeRunKind(run)}, which has no verdict; decide on the change itself.`,
    );
  if (run && !isFinished(run.state))
    throw new UsageError(`Run ${run.id} is still going; wait for its verdict.`);
  if (run && action === "approve") requireOthersReview(tables, caller, run.id, "approve it");
  // Without the role, a bisection that found nothing may say so, and must not stop the farm's own.
  const isMereNote =
    action === "narrow" && !request.commit && !request.good && !hasRole(caller, "approve");
  return tables.write(() => {
    const slowdowns = chooseSlowdowns(tables, request);
    const isMeant = isMeantBeside(slowdowns, choice);
    const onMain = chooseChanges(tables, choice).filter(isMeant);
    const inRun =
      isApproval || action === "comment" ? chooseInRun(tables, choice).filter(isMeant) : [];
    if (onMain.length + inRun.length + slowdowns.length === 0) {
      const subject = run ? `Run ${run.id} has` : "There is";
      throw new UsageError(`${subject} no such change to ${action}.`);
    }
    const isAffected = ({ approved }: { approved: number }): boolean =>
      !isApproval || !approved === (action === "approve");
    const taken = isMereNote ? "comment" : action;
    const applier = new DecisionApplier(tables, { who: caller.name, action: taken, reason });
    const changes = onMain
      .filter(isAffected)
      .filter(({ id }) => action !== "approve" || canBeApproved(tables.changes.get(id)));
    const results = inRun
      .filter(isAffected)
      .filter((row) => action !== "approve" || canBeApproved(row));
    if (changes.length + results.length === 0 && [...onMain, ...inRun].some(isAffected))
      throw new UsageError(cannotApproveBuild);
    for (const change of changes) {
      if (taken === "pin" || taken === "narrow") pinOrNarrow(tables, caller, change, request);
      applier.applyToChange(change.id);
    }
    if (run) applier.applyToRun(run, results);
    const slower = decideOnSlowdowns(tables, caller.name, request, slowdowns);
    revisitVerdicts(tables, [...applier.finish(), ...slower.runIds], emit);
    const transitions = results.map(({ name, before, cluster }) => [name, before, cluster].join());
    return changes.length + distinct(transitions).length + slower.count;
  });
}

function canBeApproved({ name = "", after = "" }: Partial<Transition> = {}): boolean {
  return !isBrokenBuild(name, after);
}

function pinOrNarrow(
  tables: BisectionTables & Tables<"changes">,
  caller: Caller,
  change: ChosenChange,
  request: Request,
): void {
  const { changes, commits } = tables;
  const { action, commit, good, reason } = request;
  if (action === "pin" && commit === undefined) throw new UsageError("Say which commit to pin to.");
  const bad = commit === undefined ? change.bad : commits.resolve(commit, change.bad);
  const range =
    action === "pin"
      ? contains(change, bad) && { ...change, pinned: bad }
      : narrow(
          { ...change, pinned: change.pinned || undefined },
          { good: good ? commits.resolve(good, change.bad) : change.good, bad },
        );
  if (!range)
    throw new UsageError(
      `${commit} is not among the suspect commits of change ${change.id} (${change.name}).`,
    );
  if (!hasRole(caller, "approve")) requireBisection(tables, caller, change, range);
  changes.setBlamelist(change.id, range, reason);
}
