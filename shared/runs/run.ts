// A run: what was submitted, how far it has come, and its results. schemas.ts has the fields.

import type * as z from "zod";
import { farmCaller } from "../access/roles.ts";
import { ExitCode } from "../errors/errors.ts";
import type { Outcome } from "../outcomes/outcome.ts";
import type * as schema from "./schemas.ts";

export type ListedTest = z.output<typeof schema.listedTest>;
export type Target = z.output<typeof schema.target>;
export type FetchedReview = z.output<typeof schema.fetchedReview>;
export type FailedBuild = z.output<typeof schema.failedBuild>;
export type RedBranch = z.output<typeof schema.redBranch>;
export type Policy = z.output<typeof schema.policy>;
export type Result = z.output<typeof schema.result>;
export type ChangeTallies = z.output<typeof schema.changeTallies>;
export type Tally = ChangeTallies["transitions"];

export interface Selection extends z.output<typeof schema.selection> {
  /** What list commands have printed, by configuration and then by stem. Only the farm itself sets it. */
  listed?: Record<string, Record<string, string[]>>;
}

export interface Submission extends Selection, z.output<typeof schema.submission> {
  /** The commit whose farm.yaml and matrix must give no worse results. Only the farm itself sets it. */
  baseRules?: string;
  /** How the review's rules differ from those of `baseRules`. Only the farm itself sets it. */
  rulesEdit?: RulesEdit;
  /** In a child run, the run that waits for it. Only the farm itself sets this. */
  parent?: number;
  /** Set if the farm took the review from the repository that it watches. */
  fetched?: FetchedReview;
  /** The cases that must run even if the cache has their results. Only the farm itself sets this. */
  uncached?: string[];
}

export interface RulesEdit {
  /** The edited file, or the first of them. */
  file: string;
  /** A few of the edited keys with their values, for people, and a digest of them all. */
  shown: string[];
  digest: string;
  /** The edit goes beyond suites, and the lists of what is run. */
  editsToolchains: boolean;
  /** The base's selectors. */
  selectors: string[];
  /** The base's configurations and selectors that the review's rules no longer have. */
  dropped: string[];
}

export interface Run extends z.output<typeof schema.run> {
  /** The changes that the submission bisects. Clients are not told. */
  bisects?: number[];
}

export type RunState = Run["state"];

/**
 * Why cases are run at another commit: to see what a try run's base gives, to measure a flake before
 * the work, to compare two configurations' causes, to try a review by its base's rules, to bisect, or
 * to time a case beside its base. A hunt is an idle worker's look for flakes.
 */
export type Purpose =
  "base" | "flakiness" | "cause" | "baseRules" | "bisection" | "flakeBisection" | "timing" | "hunt";

/** What a case can be on record as. */
export type Actual = Outcome | "Skipped" | "Deleted";

/** The commit whose tree a run tests. A review's `commit` is its head, and what is tried is its merge. */
export function testedCommit({
  commit,
  fetched,
}: Pick<Run, "commit" | "fetched">): string | undefined {
  return fetched?.merge ?? commit;
}

/** Only a try run from a person's checkout can differ from its commit. An older one does not say if it does. */
export function uncommittedIn(run: Run): number | undefined {
  const isOfCheckout = run.kind === "try" && run.submitter !== farmCaller.name;
  return run.uncommitted ?? (isOfCheckout ? undefined : 0);
}

export function isFinished(state: RunState): boolean {
  return state !== "building" && state !== "running" && state !== "confirming";
}

/** A run with an ending may be red, but not for its results. */
export function hasVerdict({ state, ending }: Pick<Run, "state" | "ending">): boolean {
  return (state === "green" || state === "red") && !ending;
}

/** A case that history knows and that no longer runs has a result too, beyond those planned. */
export function isSkippedOrDeleted(actual: string): actual is "Skipped" | "Deleted" {
  return actual === "Skipped" || actual === "Deleted";
}

/** A test has a failure message if it ran and did not pass. */
export function hasMessage(actual: string): boolean {
  return actual !== "Pass" && !isSkippedOrDeleted(actual);
}

const exitCodes: Partial<Record<RunState, number>> = {
  green: ExitCode.green,
  red: ExitCode.changes,
  invalid: ExitCode.usage,
  cancelled: ExitCode.cancelled,
};

export function exitCodeOf(state: RunState): number {
  return exitCodes[state] ?? ExitCode.unfinished;
}
