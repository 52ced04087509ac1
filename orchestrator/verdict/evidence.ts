// All that a verdict may depend on: a case's result, the evidence about it, and its history.

import type { Counts, Flake } from "../../shared/history/flake.ts";
import type { Approval } from "../../shared/history/ground.ts";
import type { Share } from "../../shared/history/statistics.ts";
import type { StatusWord } from "../../shared/outcomes/outcome.ts";

/** A case's result in one run. */
export interface Finding {
  readonly actual: string;
  /** The cluster of its message. */
  readonly signature: string;
  /** The actuals of all its attempts, the first included. */
  readonly seen: Counts;
  /** The signature of the attempts that failed, if any did. */
  readonly failure?: string;
  /** It was started, and its own report says that it skipped itself. */
  readonly skippedItself?: boolean;
}

export interface Evidence {
  readonly recorded: boolean;
  /** What the status files say of the case. */
  readonly statusWords: readonly StatusWord[];
  /** What they said before the work, if that is known. */
  readonly earlierStatusWords?: readonly StatusWord[];
  /** In a try run: what they said at the case's latest record. */
  readonly recordedStatusWords?: readonly StatusWord[];
  /** That of its latest record, if that is this failure too. */
  readonly recordedSignature?: string;
  /** False where `ci.approvers` is set. */
  readonly editsCount: boolean;
  /** Whether its configuration has recorded a whole suite, so that a case without one is new. */
  readonly hasRecord: boolean;
  readonly approvals: readonly Approval[];
  readonly flake?: Flake;
  readonly failOnFlake?: boolean;
  /** The files and the VM are those of the record that it is compared with. */
  readonly sameInputs: boolean;
  /** What a try run's base commit gives with its own inputs, if it was run. */
  readonly base?: { commit: string; actual: string; signature: string };
  /** The reruns of all the run's new flakes with its signature, where those are many. */
  readonly peers?: Share;
  /** What the commit before the work gives when the case, or all those peers, are run many times. */
  readonly sample?: { commit: string; seen: Counts };
}

/** One stretch of a case's history in one configuration. */
export interface State {
  actual: string;
  signature?: string;
  /** It is where history starts, or its change has a ground. */
  accepted: boolean;
  /** The change that began it, and the status that this change was measured from. */
  change?: number;
  before?: string;
  /** The change made the case flaky, so that it still gives `before` too. */
  flaky?: boolean;
  /** A person's last word on the change was to revoke. */
  revoked?: boolean;
  /** A commit of its blamelist that the work reverts, and whether it reverts them all. */
  undone?: { commit: string; whole: boolean };
}

export interface Past {
  /** Oldest first, up to the commit that the run is compared with. */
  states: readonly State[];
  /** That commit lies in this state's blamelist, or before the first record. */
  later?: State;
  /** Whether the commit has a record, or lies between two that agree. */
  certain: boolean;
  /** Whether it has a record of its own, so that running it would show nothing new. */
  exact: boolean;
}
