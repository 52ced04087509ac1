// Finds the changes that a run, ids, groups, selectors and a cluster stand for.

import { filterChanges } from "../../../runtime/suites/selection/filter-changes.ts";
import type { ChangeChoice } from "../../../shared/api/calls.ts";
import type { UnrecordedChange } from "../../store/results/result-rows.ts";
import type { Tables } from "../../store/store.ts";
import type { ChosenChange } from "../../store/tables/change-feed.ts";

/** Chooses among the changes that history has on record. */
export function chooseChanges(
  { changeFeed }: Tables<"changeFeed">,
  choice: ChangeChoice,
): ChosenChange[] {
  return filterChanges(changeFeed.chosen(choice), choice);
}

/** Chooses among the changes that only the run has. */
export function chooseInRun(
  { results }: Tables<"results">,
  choice: ChangeChoice,
): UnrecordedChange[] {
  if (choice.runId === undefined || choice.ids?.length || choice.groups?.length) return [];
  return filterChanges(results.rows.unrecordedChanges(choice.runId), choice);
}
