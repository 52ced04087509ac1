// Finds the changes that a run, ids, groups, selectors and a cluster stand for.

import { narrowed } from "../../../runtime/suites/selection/chosen-changes.ts";
import type { ChangeChoice } from "../../../shared/api/calls.ts";
import type { UnrecordedChange } from "../../store/results/result-rows.ts";
import type { Tables } from "../../store/store.ts";
import type { ChosenChange } from "../../store/tables/change-feed.ts";

/** Changes of the main line. */
export function chooseChanges(
  { changeFeed }: Tables<"changeFeed">,
  choice: ChangeChoice,
): ChosenChange[] {
  return narrowed(changeFeed.chosen(choice), choice);
}

export function chooseInRun(
  { results }: Tables<"results">,
  choice: ChangeChoice,
): UnrecordedChange[] {
  if (choice.runId === undefined || choice.ids?.length || choice.groups?.length) return [];
  return narrowed(results.rows.unrecordedChanges(choice.runId), choice);
}
