// The one place that decides a whole run's colour, when it ends and after every later decision.

import type { Run } from "../../shared/runs/run.ts";
import { keepsRed } from "../../shared/timing/slowdown.ts";

type Counted = Pick<Run, "unapproved" | "planned" | "done" | "stoppedEarly" | "slowdowns">;

/** No approval turns a run green that --fail-fast stopped, since the rest was never looked at. */
export function colourOf(run: Counted): "green" | "red" {
  const { unapproved, planned, done, stoppedEarly, slowdowns } = run;
  if (slowdowns?.some(keepsRed)) return "red";
  return unapproved > 0 || stoppedEarly || done < planned ? "red" : "green";
}
