// The last stage: counts the stored grounds into the run's colour, and ends it. Watchers, pages,
// metrics and commit statuses all go by that row.

import { count } from "../../../shared/text/text.ts";
import type { VerdictTables } from "../../history/approvals/verdicts.ts";

const noTestRan =
  "No test ran: the selected files declare none, or their platforms and tags leave all of them out.";

/** `buildFailures` says why some configurations have no results. */
export function report(
  { runs, runChanges }: VerdictTables,
  runId: number,
  buildFailures?: string,
  isCutShort = false,
  needsMethods = false,
): void {
  const verdict = runChanges.recount(runId);
  if (buildFailures) return void runs.finish(runId, "unfinished", buildFailures);
  const { planned, done, methods } = runs.get(runId);
  if (needsMethods && methods === 0 && verdict === "green" && done === planned && planned > 0)
    return void runs.finish(runId, "unfinished", noTestRan);
  if (done < planned)
    runs.remark(runId, `--fail-fast left ${count(planned - done, "case")} unrun.`);
  runs.finish(runId, isCutShort || done < planned ? "red" : verdict);
}
