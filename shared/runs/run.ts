// A run: what was submitted, how far it has come, and its results.

import type { Host } from "../configuration/platform.ts";
import { ExitCode } from "../errors/errors.ts";
import type { Counts } from "../history/flake.ts";
import type { Ground } from "../history/ground.ts";
import type { Lineage } from "../history/history.ts";
import type { PrepareStep } from "../jobs/build.ts";
import type { SandboxKind, TreeRef, VmRef } from "../jobs/job.ts";
import type { Outcome } from "../outcomes/outcome.ts";
import type { Ending } from "./ending.ts";

export interface ListedTest {
  name: string;
  repeat?: number;
  timeoutSeconds?: number;
}

/** One configuration and what to run in it. */
export interface Target {
  configuration: string;
  /** The configuration whose status judges this one, if not its own. */
  statusFrom?: string;
  selectors: string[];
  /** Absent when the toolchain builds the VM. */
  vm?: VmRef;
  /** For people: where that is on the submitter's machine, or that the farm builds it. */
  vmLabel?: string;
  /** The farm builds it, so a worker asks the toolchain's lister. */
  isBuiltByFarm?: boolean;
  /** The lines that the toolchain's lister printed. */
  unitTests?: string[];
  /** In a recorded run: a digest of its VM and inputs, as far as they do not come from the commit. */
  borrowed?: string;
}

export interface Selection {
  targets: Target[];
  /** Exact names. Empty means no such limit. */
  tests: ListedTest[];
  timeoutSeconds?: number;
  repeat?: number;
  /** Treats every case as a static error test, so that only its compiler runs. */
  compileOnly?: boolean;
  /** Takes only cases with golden files, and has their logs say what those would have to hold. */
  blessing?: boolean;
  /** Gives each case a result without starting it, for the names that only a program can list. */
  listOnly?: boolean;
  /** What list commands have printed, by configuration and then by stem. Only the farm itself sets it. */
  listed?: Record<string, Record<string, string[]>>;
}

/**
 * A try run only compares, and a recorded run moves the status. A probe has no verdict: it runs a
 * few cases so that another run or a command can read their results.
 * Released clients refuse any other kind, so what a probe is for goes in `purpose`.
 */
export const runKinds = ["try", "recorded", "probe"] as const;
export type RunKind = (typeof runKinds)[number];

/**
 * Why cases are run at another commit: to see what a try run's base gives, to measure a flake before
 * the work, to compare two configurations' causes, to try a review by its base's rules, or to bisect.
 */
export type Purpose = "base" | "flakiness" | "cause" | "baseRules" | "bisection";

export interface Policy {
  noDeflake?: boolean;
  noCache?: boolean;
  /** Default: only try runs are warm. */
  warm?: boolean;
  failFast?: boolean;
  failOnFlake?: boolean;
  /** Builds start afresh. */
  clean?: boolean;
}

export interface Submission extends Selection, Policy {
  kind: RunKind;
  lineage?: Lineage;
  source: TreeRef;
  /** Set for as long as the source lacks what this makes. */
  prepare?: PrepareStep;
  /** The submitter's platform: the default for a name that leaves out system or architecture. */
  host: Host;
  sandbox?: SandboxKind;
  image?: string;
  review: string;
  /** The submitter chose that name. Otherwise it is a branch's, which identifies nothing. */
  reviewNamed?: boolean;
  commit?: string;
  /** The commit whose farm.yaml and matrix must give no worse results. Only the farm itself sets it. */
  baseRules?: string;
  /** For a try run: a finished run whose tree has not landed, and whose results are the base's. */
  baseRun?: number;
  /** What the submitter has and the snapshots lack, as shared/content/omitted.ts encodes it. */
  omitted?: string;
  /** In a recorded run: the files and folders that it has and git does not track. */
  untracked?: string[];
  /** A probe that has one is stored even if it selects nothing, so that its `ending` can say so. */
  purpose?: string;
  /** In a child run: the run that waits for it. Only the farm itself sets this. */
  parent?: number;
  /** In a probe: the changes whose bisection it serves. */
  bisects?: number[];
  /** The flags, besides configuration and test, that a reproducing command needs. */
  reproduceFlags: string[];
}

export const runStates = [
  "building",
  "running",
  "confirming",
  "green",
  "red",
  "invalid",
  "unfinished",
  "cancelled",
] as const;
export type RunState = (typeof runStates)[number];

export interface Run {
  id: number;
  kind: RunKind;
  state: RunState;
  submitter: string;
  configurations: string[];
  review: string;
  commit?: string;
  createdAt: number;
  finishedAt?: number;
  planned: number;
  skipped: number;
  /** Of `done`: cases that ran, and said that they skip. */
  skippedThemselves?: number;
  done: number;
  /** Results whose actual is Pass. */
  passed: number;
  /** Test methods, which `done` and `passed` leave out. */
  methods: number;
  failedMethods: number;
  changed: number;
  /** Of the changes, and of the older ones that keep a recorded run red. */
  unapproved: number;
  /** How many of `unapproved` are such older ones. */
  older: number;
  /** Results that a try run has from its base commit, where they are unapproved. */
  inherited: number;
  flaky: number;
  cached: number;
  emulated: number;
  /** --fail-fast stopped the run, so some cases never ran or were never confirmed. */
  stoppedEarly?: boolean;
  /** Why the run ended without a verdict, or what it is waiting for. */
  note?: string;
  /** Set for the endings that programs tell apart. */
  ending?: Ending;
  warnings: string[];
  /** What a reader of the verdict should know, such as that reruns were sampled. */
  remarks: string[];
  reproduceFlags: string[];
  /** By configuration, as in its targets. */
  borrowed?: Record<string, string>;
  /** By configuration: which VM it tests. */
  vms?: Record<string, string>;
  /** The id of the last piece that its builds have printed. */
  buildLogEnd?: number;
  /** These three are as in its submission. */
  purpose?: string;
  parent?: number;
  bisects?: number[];
}

/** What a case can be on record as. */
export type Standing = Outcome | "Skipped" | "Deleted";

export interface Result {
  configuration: string;
  name: string;
  expectation: Outcome;
  outcome: Outcome;
  actual: Standing;
  status: string;
  /** The configuration that the status came from, if another. */
  statusFrom?: string;
  changed: boolean;
  /** It is a change, and has a ground. */
  approved: boolean;
  ground?: Ground;
  /** The actuals of its attempts, if it had several. */
  seen?: Counts;
  flaky: boolean;
  cached: boolean;
  warm: boolean;
  reruns: number;
  /** The normalised failure message, and its short name. Empty for a pass that is no change. */
  message: string;
  cluster: string;
  /** Its ground's evidence, or why it is red. */
  note?: string;
  timeMs: number;
  peakMemoryKb: number;
  worker: string;
  emulator?: string;
  log: string;
}

export function isOver(state: RunState): boolean {
  return state !== "building" && state !== "running" && state !== "confirming";
}

/** A case that history knows and that no longer runs has a result too, beyond those planned. */
export function isGone(actual: string): actual is "Skipped" | "Deleted" {
  return actual === "Skipped" || actual === "Deleted";
}

export function exitCodeOf(state: RunState): number {
  switch (state) {
    case "green":
      return ExitCode.green;
    case "red":
      return ExitCode.changes;
    case "invalid":
      return ExitCode.usage;
    case "cancelled":
      return ExitCode.cancelled;
    default:
      return ExitCode.unfinished;
  }
}

/** The largest groups, and how many groups there are in all. */
export interface Tally {
  largest: { key: string[]; count: number }[];
  groups: number;
}

/** Of a run's unapproved changes. */
export interface ChangeTallies {
  total: number;
  /** Keyed by status, actual and configuration. */
  transitions: Tally;
  /** By cluster, message and actual. */
  clusters: Tally;
  /** By the first two folders of the name. */
  folders: Tally;
}
