// All that the verdict on one result may depend on. Evidence is plain data, so it can be stored,
// shown, and judged again.

import type { Counts, Flake } from "../../shared/history/flake.ts";
import type { Approval, ExactMessage, Ground } from "../../shared/history/ground.ts";
import type { Proportion } from "../../shared/history/statistics.ts";
import type { StatusWord } from "../../shared/outcomes/outcome.ts";

export interface Evidence {
  // The result

  actual: string;
  /** Names the failure's message, without its paths and numbers. */
  signature: string;
  /** The result is a crash with frames, and has the signature of one without that printed the same. */
  isMatchedByOutput?: boolean;
  /** How often each actual came, the first attempt included. */
  attempts: Counts;
  /** The signature of the attempts that failed, if any did. */
  failureSignature?: string;
  /** The case was started, and its own report says that it skipped itself. */
  skippedItself?: boolean;
  /** The case is new and skips itself, and the same work deletes another. */
  mayBeRenamed?: boolean;
  /** The work adds or edits the case's own file. */
  isEdited?: boolean;

  // The run

  isRecordedRun: boolean;
  failOnFlake?: boolean;
  /** Whether editing a status file accepts a result. False where `ci.approvers` is set. */
  trustsStatusEdits: boolean;

  // The status files

  statusWords: readonly StatusWord[];
  /** What the files said before the work, if that is known. */
  earlierStatusWords?: readonly StatusWord[];
  /** What the files said at the case's latest record. */
  recordedStatusWords?: readonly StatusWord[];

  // History

  history: CaseHistory;
  /** The signature of the case's latest record, if that has this actual too. */
  recordedSignature?: string;
  /** The configuration has recorded a whole suite, so a case without a record is new. */
  isConfigurationRecorded: boolean;
  flake?: Flake;

  // Evidence that is gathered only when a rule asks for `lookups`, since most results need none

  approvals?: readonly Approval[];
  /** The failure's message with its values, if it was rerun or an approval asks for it. */
  exactMessage?: ExactMessage;
  /** The `Farm-Approve` lines that do not count here, and how such a request can be granted. */
  requests?: { lines: readonly Approval[]; howToGrant: string };
  /** A suspect commit that the work reverts, for each change in `history`, by the change's number. */
  reverts?: Record<number, Revert>;
  /** The files and the VM are those of the record that the result is compared with. */
  hasSameInputs?: boolean;
  /** In a try run, the name of the recorded branch that the base commit is on. */
  baseBranch?: string;

  // Evidence that takes more runs, and is gathered only when a rule asks for it by name

  /** What a try run's base gives with its own inputs: a commit, or the tree of an earlier run. */
  base?: { commit?: string; run?: number; actual: string; signature: string };
  /** What the commit before the work gives when it is run many times. */
  sample?: { commit: string; seen: Counts };
  /** The reruns of all the run's rare new flakes with this signature, counted as one. */
  peers?: Proportion;

  /** What was decided about this very result after its run, oldest first. */
  laterDecisions?: readonly LaterDecision[];
  /** `flake` is from a person's mark that came after the run. */
  isMarkedAfterRun?: boolean;
  /** The result predates stored evidence, so only its own fields and later decisions are real. */
  isPartial?: boolean;
}

/** A case's history in one configuration, seen from the commit that the run is compared with. */
export interface CaseHistory {
  /** The states up to that commit, oldest first. */
  states: readonly State[];
  /** A state that may already have begun at that commit. */
  nextState?: State;
  /** The commit has a record, lies between two records that agree, or neither. */
  atCommit: "recorded" | "inferred" | "unknown";
}

/** A stretch of commits over which a case had one status. */
export interface State {
  actual: string;
  signature?: string;
  /** History starts with this state, or its change has a ground. */
  accepted: boolean;
  /** The number of the change that began the state, and the status before that. */
  change?: number;
  before?: string;
  /** The change made the case flaky, so that it still gives `before` too. */
  flaky?: boolean;
  /** A person's last word on the change was to revoke. */
  revoked?: boolean;
}

export interface Revert {
  commit: string;
  /** The work reverts every suspect commit of the change. */
  isWhole: boolean;
}

/** An approval, or without a ground its revocation. */
export interface LaterDecision {
  /** The status that the result was shown against. */
  status: string;
  ground?: Ground;
}
