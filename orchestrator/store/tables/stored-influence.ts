// What could have influenced a cache entry. cache/influence.ts decides from it who may take the entry.

/** A review's files. Work is known by its content, since a submitter can claim any commit or name. */
export interface WorkContent {
  /** The whole snapshot. */
  root: string;
  /** The paths that differ from a recorded tree, with their states. Absent if those are not known. */
  edits?: [path: string, state: string][];
  /** The digests of the VM and the build's output, where no recorded run vouches for them. */
  trees: string[];
}

/** What could have influenced a result. `branch` is the one whose recorded files took part. */
export type Influence =
  | { kind: "recorded"; branch: string }
  /** A try run made the result, and nothing of its review took part. */
  | { kind: "landed"; branch: string }
  /** Without `work`, no other tree can be shown to hold the review. */
  | { kind: "review"; branch: string; author: string; work?: WorkContent }
  | { kind: "tryWorker"; author: string }
  /** An earlier version stored the result. */
  | { kind: "unknown" };
