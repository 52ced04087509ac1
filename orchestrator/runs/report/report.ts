// The last stage: counts the stored grounds into the run's colour, and ends it. Watchers, pages,
// metrics and commit statuses all go by that row.

import { count } from "../../../shared/text/text.ts";
import type { VerdictTables } from "../../history/approvals/verdicts.ts";
import { recounted } from "../../history/approvals/verdicts.ts";
import { colourOf } from "../../verdict/run-verdict.ts";

const noTestRan =
  "No test ran: the selected files declare none, or their platforms and tags leave all of them out.";

/** `buildFailures` says why some configurations have no results. */
export function report(
  tables: VerdictTables,
  runId: number,
  buildFailures?: string,
  stoppedEarly = false,
  needsMethods = false,
): void {
  const { runs } = tables;
  if (stoppedEarly) runs.setDetail(runId, "stoppedEarly", true);
  const run = recounted(tables, runId);
  const { planned, done, methods } = run;
  const colour = colourOf(run);
  if (buildFailures)
    return void runs.finish(runId, "unfinished", buildFailures, { kind: "buildFailed" });
  if (needsMethods && methods === 0 && colour === "green" && planned > 0)
    return void runs.finish(runId, "unfinished", noTestRan);
  if (done < planned)
    runs.remark(runId, `--fail-fast left ${count(planned - done, "case")} unrun.`);
  runs.finish(runId, colour);
}
