// What the farm tells a person of a run's files: to run one test again, or to see what it left.

import type { Host } from "../configuration/platform.ts";
import type { BuildJob } from "../jobs/build.ts";
import type { ShardJob } from "../jobs/job.ts";
import type { Selection } from "../runs/run.ts";

/** What one configuration of a run was built from, and where its workers found its files. */
export interface Setup {
  configuration: string;
  build?: BuildJob;
  /** The snapshot that the build made. */
  output?: string;
  /** Absent until the build has succeeded. */
  shard?: Omit<ShardJob, "tasks">;
  /** Set once the files of a run that used a checkout in place have been copied from it. */
  copied?: CopiedCheckout;
}

export interface CopiedCheckout {
  root: string;
  /** The files that changed while the run went on, so that the copy may not be what it saw. */
  doubtful: string[];
}

/** A setup, with what it takes to plan one of its cases again. */
export interface CaseSetup extends Setup {
  selection: Selection;
  host: Host;
  /** The Docker image that the run asked for. */
  image?: string;
}

/** Files of a run that can be downloaded: a configuration's VM, or what one case left. */
export interface ArtifactGroup {
  configuration: string;
  /** The case's name. Absent for a VM. */
  name?: string;
  /** Absent if there is nothing to download, and `notes` then says why. */
  snapshot?: string;
  /** Set if only this path of the snapshot belongs to the artifacts. */
  only?: string;
  /** The first files. A VM's own program comes first. */
  files: { path: string; bytes: number }[];
  /** These two count all of the files. */
  fileCount: number;
  bytes: number;
  /** A sentence for each thing that was not kept, or is gone. */
  notes: string[];
}

export interface ArtifactQuery {
  runId: number;
  /** Keeps the artifacts of this case, and the VMs. */
  name?: string;
}
