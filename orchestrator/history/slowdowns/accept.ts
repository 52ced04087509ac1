// Lets an approval accept slowdowns, and a revocation take that back. The caller has checked the right to.

import type { HistoryRequest } from "../../../shared/api/calls.ts";
import { distinct } from "../../../shared/collections/groups.ts";
import { isWithin } from "../../../shared/files/source-tree.ts";
import type { RunSlowdown } from "../../../shared/timing/slowdown.ts";
import { testTime } from "../../../shared/timing/words.ts";
import type { Tables } from "../../store/store.ts";
import { asReported, selected } from "./views.ts";

export type AcceptanceTables = Tables<"slowdowns" | "runs" | "runTimes" | "commits" | "decisions">;

type Request = HistoryRequest<"decide">;

/** A cluster or a change's number stands for no slowdown. */
export function chooseSlowdowns(
  tables: AcceptanceTables,
  { action, choice }: Request,
): RunSlowdown[] {
  const { runId, ids, groups, cluster, selectors } = choice;
  if (!["approve", "revoke"].includes(action) || ids?.length || groups?.length || cluster)
    return [];
  const all =
    runId === undefined
      ? tables.slowdowns.lasting().map((each) => asReported(tables, each))
      : (tables.runs.get(runId).slowdowns ?? []);
  // A failing test's name must not also accept the slowdowns whose names contain it.
  const names = (selector: string, { name }: RunSlowdown): boolean =>
    isWithin(name, selector.replace(/\/$/, "")) || selector.includes("*");
  if (!selectors?.length) return all;
  return distinct(
    selectors.flatMap((word) => selected(all, [word]).filter((each) => names(word, each))),
  );
}

/** A slowdown's whole name must not also choose the changes whose names contain it. */
export function isMeantBeside(slowdowns: RunSlowdown[], { selectors = [] }: Request["choice"]) {
  const namesOnlySlowdowns =
    selectors.length > 0 && selectors.every((word) => slowdowns.some(({ name }) => name === word));
  return ({ name }: { name: string }): boolean =>
    !namesOnlySlowdowns || selectors.some((selector) => isWithin(name, selector));
}

/** Returns how many slowdowns the decision affected, and the runs whose colour may change by that. */
export function decideOnSlowdowns(
  tables: AcceptanceTables,
  who: string,
  { action, choice: { runId }, reason }: Request,
  chosen: RunSlowdown[],
): { count: number; runIds: number[] } {
  const { slowdowns, runs, runTimes, decisions } = tables;
  const acceptance = action === "approve" ? `${who}: ${reason}` : undefined;
  const affected = chosen.filter((each) => !each.acceptance !== !acceptance);
  const run = runId === undefined ? undefined : runs.get(runId);
  const { review } = run?.kind === "try" ? runs.reviewVersionOf(run.id) : { review: undefined };
  const runIds = affected.flatMap(({ id, name, configuration, beforeMs, afterMs }) => {
    const times = { before: testTime(beforeMs), after: testTime(afterMs) };
    const inReview = run?.kind === "try" ? run.review : undefined;
    decisions.add({ who, action, reason, name, ...times, review: inReview });
    if (id !== undefined) slowdowns.setAcceptance(id, acceptance);
    if (review !== undefined && acceptance)
      slowdowns.acceptInReview(review, { configuration, name, afterMs, acceptance });
    else if (review !== undefined) slowdowns.revokeInReview(review, configuration, name);

    const stored = id === undefined ? undefined : slowdowns.get(id);
    // A revocation reaches all of a review's runs, and an acceptance only the run that was seen.
    const ofReview = review !== undefined && !acceptance ? runs.ofReview(review) : [];
    const reporting = stored ? runTimes.reporting(stored.id, stored.runId) : ofReview;
    const holders = distinct([...(run ? [run.id] : []), ...reporting]);
    const isIt = (each: RunSlowdown): boolean =>
      each.id === id && each.name === name && each.configuration === configuration;
    for (const holder of holders) {
      const all = runs.get(holder).slowdowns;
      const decided = all?.map((each) => (isIt(each) ? { ...each, acceptance } : each));
      if (decided) runTimes.setSlowdowns(holder, decided);
    }
    return holders;
  });
  return { count: affected.length, runIds };
}
