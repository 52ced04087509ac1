// What history holds, as the APIs and the web app see it.

import type { Commit } from "./commit.ts";
import type { FlakeView } from "./flake-past.ts";
import type { FollowUp } from "./forge-link.ts";
import type { Ground } from "./ground.ts";
import type { Work, WorkId } from "./work.ts";

export const commitPattern = /^[0-9a-f]{40}([0-9a-f]{24})?$/;

export type { Commit };

/** What a commit, or a piece of work, does and undoes. */
export interface Fingerprint {
  marks: WorkId[];
  /** The ids of the work that is reverted. */
  undoes: WorkId[];
}

export interface Author {
  name: string;
  email: string;
}

export interface MainCommit extends Commit, Fingerprint {
  /** Whose work the commit is. For a merge, those are the authors of what it brings. */
  authors?: Author[];
}

/** Where a run's source stands towards the recorded history. */
export interface Lineage extends Fingerprint {
  /** The newest ancestor that history knows. */
  base?: string;
  /** In a recorded run, the commits that lead from `base` to the source, oldest first. */
  commits: MainCommit[];
  /** The branch was rewritten, so what it had after `base` is dropped. */
  rewritten: boolean;
  /** The branch that is checked out. */
  branch?: string;
  /** The branch whose history has `base`, or is to get the record, if that is not the main one. */
  onBranch?: string;
  /** In a try run, where the work leaves the main branch, if that is after `base`. */
  fork?: string;
  work?: Work;
  /** The subject and the author of the work's last commit, if it has one of its own. */
  title?: string;
  author?: string;
  /** The paths that the work edits, from the project's root. Absent if they are too many. */
  edited?: { paths: string[] };
  /** What the edited status files held before. A file that the work adds is empty. */
  earlierStatusFiles?: { path: string; text: string }[];
}

export interface CaseStatus {
  name: string;
  configuration: string;
  actual: string;
  outcome: string;
  expectation: string;
  /** The commit at which the case was last seen. */
  commit: string;
  commitTime: number;
  timeMs: number;
  flaky: boolean;
}

export const decisionActions = ["approve", "revoke", "comment", "pin", "narrow"] as const;

/** A line of the log that is only added to. */
export interface Decision {
  id: number;
  at: number;
  who: string;
  /** One of `decisionActions`, mark or unmark for a flake, or issue or revert. */
  action: string;
  reason: string;
  name: string;
  before: string;
  after: string;
  review?: string;
  changeId?: number;
}

export interface Blame {
  /** The last commit with the old result. Absent if history starts with the change. */
  good?: string;
  /** How many commits are suspects. 0 means that one commit gave both results. */
  size: number;
  /** The suspects, newest first. Only `getChanges` returns more than the newest few. */
  commits: Commit[];
  pinned?: Commit;
}

/** The commit that brought a change, once it is pinned or the only suspect. */
export function culpritIn({ good, size, commits, pinned }: Blame): Commit | undefined {
  return pinned ?? (size === 1 && good ? commits[0] : undefined);
}

export interface Change extends FollowUp {
  id: number;
  name: string;
  before: string;
  after: string;
  isNew: boolean;
  /** The change is that the case became flaky, or more so. */
  flaky?: boolean;
  /** Absent for the main branch. */
  branch?: string;
  blame: Blame;
  configurations: string[];
  /** The configurations in which the change is still the status. */
  active: string[];
  cluster: string;
  /** The signature, which the changes of a cluster share. People are shown `realMessage`. */
  message: string;
  realMessage?: string;
  /** Absent while the change keeps runs red. */
  ground?: Ground;
  /** The line of the log that gave the ground. */
  approval?: Decision;
  /** What bisection found. */
  note?: string;
  runId?: number;
  log?: string;
}

/** A flake may have been there unseen, so the commit at which it showed is a culprit only once it is pinned. */
export function culpritOfChange({
  blame,
  flaky,
}: Pick<Change, "blame" | "flaky">): Commit | undefined {
  return flaky ? blame.pinned : culpritIn(blame);
}

/** Changes with one blamelist, transition and failure message. */
export interface ChangeGroup {
  /** The first change stands for the rest. */
  first: Change;
  size: number;
  unapproved: number;
  activeCount: number;
  /** No change is still the status, and every one of the tests passes now. */
  isFixed?: boolean;
  names: string[];
  configurations: string[];
  /** The group's size without the query's filter. Set, with `ids`, only if the query leaves some out. */
  wholeSize?: number;
  /** The changes that the query keeps. A choice of the group would take the others too. */
  ids?: number[];
  /** The owners of all the tests. Those who own the most come first. */
  owners?: string[];
}

/** What a result read, and what the cache made of it. */
export interface CacheAccount {
  served: boolean;
  notServed?: string;
  /** Why this result will not be served to later runs either. */
  notKept?: string;
  reads: string[];
}

export interface RecentResult {
  runId: number;
  at: number;
  configuration: string;
  actual: string;
  timeMs: number;
  /** Whether the result made its run red as a change. */
  red?: boolean;
  ground?: Ground;
  /** Only a configuration's latest result has this, and only on request. */
  cache?: CacheAccount;
  /** The branch that the run recorded. A try run has its `review` instead, and an older farm gives neither. */
  branch?: string;
  review?: string;
  /** The branch is the main one. */
  isOnMain?: boolean;
  /** These two are the run's. */
  commit?: string;
  uncommitted?: number;
  /** The test did not run. The result and its time are those of an earlier execution. */
  cached?: boolean;
  /** The run that had that execution, unless the farm no longer knows it. */
  reusedFrom?: number;
  /** What the result was compared with. */
  status?: string;
  /** A failure's message, as the test printed it. */
  realMessage?: string;
}

export interface TestHistory {
  statuses: CaseStatus[];
  changes: Change[];
  flakes: FlakeView[];
  decisions: Decision[];
  recent: RecentResult[];
  /** The test's file, if a recent result names one. */
  path?: string;
  owners?: string[];
}

/** One piece of the evidence for a verdict, in words. */
export interface Fact {
  label: string;
  text: string;
}

/** Why one result has the verdict that it has. */
export interface ExplainedResult {
  configuration: string;
  status: string;
  actual: string;
  red: boolean;
  /** These three are as in the run's result. An older farm gives none of them. */
  ground?: Ground;
  realMessage?: string;
  hasNoRecord?: boolean;
  /** What excuses the result, or what else there is to know about its being red. */
  note?: string;
  /** The rule that applied, and the version of the rules. Absent if no evidence was kept. */
  rule?: string;
  rulesVersion?: number;
  /** What the rule says, or why there is none. */
  sentence: string;
  facts: Fact[];
  /** The evidence itself, as JSON. */
  evidence?: string;
}

export const changeStates = ["all", "active", "unapproved"] as const;

export function formatTransition({
  before,
  after,
  isNew,
}: Pick<Change, "before" | "after" | "isNew">): string {
  return before === after && !isNew ? `still ${after}` : `${isNew ? "new" : before} -> ${after}`;
}

/** One change as a group. `statuses` are main's, so they cannot say that another branch is fixed. */
export function groupOfOne(first: Change, statuses: CaseStatus[]): ChangeGroup {
  const { name, after, ground, active, branch, configurations } = first;
  const passesIn = (configuration: string): boolean =>
    statuses.some((each) => each.configuration === configuration && each.actual === "Pass");
  return {
    first,
    size: 1,
    unapproved: ground ? 0 : 1,
    activeCount: isFailure(after) || !ground ? active.length : 0,
    isFixed: !branch && configurations.every(passesIn),
    names: [name],
    configurations,
  };
}

export function shortHash(hash: string): string {
  return hash.slice(0, 10);
}

/** A skip hides failures, so it counts. */
export function isFailure(actual: string): boolean {
  return actual !== "Pass" && actual !== "Deleted";
}
