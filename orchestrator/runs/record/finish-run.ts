// Counts a run's stored results into its colour, and ends the run. Watchers, pages, metrics and
// commit statuses all go by the row that this writes.

import { count } from "../../../shared/text/text.ts";
import { recountRun } from "../../history/approvals/verdicts.ts";
import { colourOf } from "../../verdict/run-verdict.ts";
import type { RunTables } from "../plan/context.ts";

const noTestRan =
  "No test ran: the selected files declare none, or their platforms and tags leave all of them out.";

/** `buildFailures` says why some configurations have no results. */
export function finishRun(
  tables: RunTables,
  runId: number,
  how: { buildFailures?: string; isCutShort?: boolean; needsMethods?: boolean } = {},
): void {
  const { runs } = tables;
  if (how.isCutShort) runs.setDetail(runId, "stoppedEarly", true);
  const run = recountRun(tables, runId);
  const { planned, done, methods } = run;
  const colour = colourOf(run);
  if (how.buildFailures)
    return void runs.finish(runId, "unfinished", how.buildFailures, { kind: "buildFailed" });
  if (how.needsMethods && methods === 0 && colour === "green" && planned > 0)
    return void runs.finish(runId, "unfinished", noTestRan);
  if (done < planned)
    runs.remark(runId, `--fail-fast left ${count(planned - done, "case")} unrun.`);
  runs.finish(runId, colour);
}
