// A build or a `prepare` step as a plan has it: the job, without a folder yet.

import type { BuildJob, Reuse } from "../../../shared/jobs/build.ts";
import type { Need } from "../../../shared/jobs/eligibility.ts";

export interface BuildRequest {
  /** A configuration's name, or `preparing`. */
  label: string;
  job: BuildJob;
  reuse: Reuse;
  /** It starts afresh and reads nothing of the project, so one review's output can serve every run. */
  isShared?: boolean;
  /** What it is for, as far as its commands may not say. */
  platform: string[];
  need: Need;
}
