// The one place that decides a whole run's colour, when it ends and after every later decision.

import type { Run } from "../../shared/runs/run.ts";

type Counted = Pick<Run, "unapproved" | "planned" | "done" | "stoppedEarly">;

/** No approval turns a run green that --fail-fast stopped, since the rest was never looked at. */
export function colourOf({ unapproved, planned, done, stoppedEarly }: Counted): "green" | "red" {
  return unapproved > 0 || stoppedEarly || done < planned ? "red" : "green";
}
