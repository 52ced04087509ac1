// The last stage: counts the stored grounds into the run's colour, and ends it. Watchers, pages,
// metrics and commit statuses all go by that row.

import { count } from "../../../core/text.ts";
import type { VerdictTables } from "../../history/approvals/verdicts.ts";

/** `buildFailures` says why some configurations have no results. */
export function report(
  { runs, runChanges }: VerdictTables,
  runId: number,
  buildFailures?: string,
  isCutShort = false,
): void {
  const verdict = runChanges.recount(runId);
  if (buildFailures) return void runs.finish(runId, "unfinished", buildFailures);
  const { planned, done } = runs.get(runId);
  if (done < planned)
    runs.remark(runId, `--fail-fast left ${count(planned - done, "case")} unrun.`);
  runs.finish(runId, isCutShort || done < planned ? "red" : verdict);
}
