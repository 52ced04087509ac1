// A build or a `prepare` step as a plan has it: the job, without a folder yet.

import type { BuildJob, Reuse } from "../../../core/build.ts";
import type { Need } from "../../../core/eligibility.ts";

export interface BuildRequest {
  /** A configuration's name, or `preparing`. */
  label: string;
  job: BuildJob;
  reuse: Reuse;
  /** What it is for, as far as its commands may not say. */
  platform: string[];
  need: Need;
}
