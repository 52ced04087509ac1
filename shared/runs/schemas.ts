// The fields of submissions, runs and results. Each schema defines a type in run.ts, and checks the
// message when it comes from another machine. Import only types from here unless you need the checks.

import * as z from "zod";
import { maxRepeat } from "../cases/test-case.ts";
import { maxTimeoutSeconds } from "../cases/timeout.ts";
import { machines, systems } from "../configuration/platform.ts";
import { type Ground, groundKinds } from "../history/ground.ts";
import { commitPattern, type Lineage } from "../history/history.ts";
import type { PrepareStep } from "../jobs/build.ts";
import { digestPattern, sandboxKinds, type VmRef } from "../jobs/job.ts";
import { outcomes } from "../outcomes/outcome.ts";
import { runSlowdown } from "../timing/schemas.ts";
import type { Ending } from "./ending.ts";

export const text = z.string();
export const texts = z.array(text);
export const number = z.number();
export const flag = z.boolean();
export const outcome = z.enum(outcomes);
const seconds = number.positive().max(maxTimeoutSeconds).optional();
const repeat = number.min(1).max(maxRepeat).optional();
const hash = text.regex(commitPattern, "not a commit's hash");

/** Across machines a tree is always a digest. A path here would name the receiver's own files. */
export const digest = text.regex(digestPattern, "not a SHA-256 digest");
export const inside = text.refine(
  (path) => !/^\/|\0|(^|\/)\.\.(\/|$)/.test(path),
  "not inside its tree",
);
export const absolute = text.regex(/^\/[^\0]*$/, "not an absolute path");

export const vm: z.ZodType<VmRef> = z.object({
  home: digest.optional(),
  path: inside,
  isScript: z.boolean(),
  platform: inside.optional(),
  installed: absolute.optional(),
  libraries: z.array(inside),
  buildFolder: inside.optional(),
  tools: z.array(inside),
});

const fingerprint = { marks: texts.default([]), undoes: texts.default([]) };

const lineage: z.ZodType<Lineage> = z.object({
  ...fingerprint,
  base: hash.optional(),
  commits: z.array(
    z.object({
      ...fingerprint,
      hash,
      subject: text,
      author: text,
      time: number,
      authors: z
        .array(z.object({ name: text, email: text }))
        .max(20)
        .optional(),
    }),
  ),
  rewritten: flag,
  branch: text.max(300).optional(),
  onBranch: text.regex(/^[^\s~]{1,300}$/, "not a branch's name").optional(),
  fork: hash.optional(),
  work: z
    .object({
      steps: number,
      spans: z.array(z.object({ from: number, to: number, mark: text })).max(10_000),
      head: texts,
      body: texts,
      headLines: texts,
      lines: texts,
    })
    .optional(),
  title: text.max(300).optional(),
  author: text.max(300).optional(),
  edited: z.object({ paths: texts }).optional(),
  earlierStatusFiles: z.array(z.object({ path: inside, text })).default([]),
});

const prepareStep: z.ZodType<PrepareStep> = z.object({
  argv: texts.min(1),
  inputs: z.array(inside),
  creates: z.array(inside),
  hasNetwork: flag,
  isIncremental: flag,
  timeoutMs: number,
});

/** One configuration and what to run in it. */
export const target = z.object({
  configuration: text,
  /** The configuration whose status judges this one, if not its own. */
  statusFrom: text.optional(),
  selectors: texts,
  /** Absent when the toolchain builds the VM. */
  vm: vm.optional(),
  /** Tells people where the VM is on the submitter's machine, or that the farm builds it. */
  vmLabel: text.max(5000).optional(),
  /** The farm builds the VM, so a worker asks the toolchain's lister. */
  isBuiltByFarm: flag.optional(),
  /** The lines that the toolchain's lister printed. */
  unitTests: texts.optional(),
  /** In a recorded run, a digest of the VM and inputs, as far as they do not come from the commit. */
  borrowed: text.max(100).optional(),
});

export const listedTest = z.object({ name: text, repeat, timeoutSeconds: seconds });

export const selection = z.object({
  targets: z.array(target).min(1),
  /** Limits the run to these exact names, unless the list is empty. */
  tests: z.array(listedTest),
  timeoutSeconds: seconds,
  repeat,
  /** Treats every case as a static error test, so that only its compiler runs. */
  compileOnly: flag.optional(),
  /** Takes only cases with golden files, and has their logs say what those would have to hold. */
  blessing: flag.optional(),
  /** Gives each case a result without starting it, for the names that only a program can list. */
  listOnly: flag.optional(),
});

export const policy = z.object({
  noDeflake: flag.optional(),
  noCache: flag.optional(),
  /** By default, only try runs are warm. */
  warm: flag.optional(),
  failFast: flag.optional(),
  failOnFlake: flag.optional(),
  failOnSlowdown: flag.optional(),
  /** Builds start afresh. */
  clean: flag.optional(),
});

/**
 * A try run only compares, and a recorded run moves the status. A probe has no verdict: it runs a
 * few cases so that another run or a command can read their results.
 * Released clients refuse any other kind, so what a probe is for goes in `purpose`.
 */
const runKind = z.enum(["try", "recorded", "probe"]);

export const submission = z.object({
  kind: z.preprocess((given) => given || "try", runKind),
  lineage: lineage.optional(),
  ...policy.shape,
  /** In a probe, the changes whose bisection it serves. */
  bisects: z.array(number).max(100_000).optional(),
  /** A probe with a purpose is stored even if it selects nothing, so that its `ending` can say so. */
  purpose: text.max(100).optional(),
  /** In a probe, the one worker that is to run the cases, since their times will be compared. */
  worker: text.max(300).optional(),
  /** In a try run, a finished run whose tree has not landed, and whose results are the base's. */
  baseRun: number.optional(),
  /** The step is set for as long as the source lacks what it makes. */
  prepare: prepareStep.optional(),
  ...selection.shape,
  /** The project's tree. An embedded farm, which checks no messages, may have a path here. */
  source: digest,
  /** The submitter's platform: the default for a name that leaves out system or architecture. */
  host: z.object({ system: z.enum(systems), machine: z.enum(machines) }),
  sandbox: z.enum(sandboxKinds).optional(),
  image: text.optional(),
  review: text.max(300),
  /** The submitter chose the review's name. Otherwise it is a branch's, which identifies nothing. */
  reviewNamed: flag.optional(),
  /** What the submitter has and the snapshots lack, as shared/content/omitted.ts encodes it. */
  omitted: text.optional(),
  /** In a recorded run, the files and folders that the source has and git does not track. */
  untracked: texts.optional(),
  /** In a recorded run of a project below its repository's top, the owners files, which the source may lack. */
  ownersFiles: z
    .object({
      folder: inside,
      files: z.array(z.object({ path: inside, text })),
      problems: z.array(z.object({ file: text, message: text })),
    })
    .optional(),
  commit: hash.optional(),
  /** How many files differ from the commit. A released client does not say. */
  uncommitted: number.optional(),
  /** The flags, besides configuration and test, that a reproducing command needs. */
  reproduceFlags: texts,
});

/** The wire cannot tell an empty map from none. */
const optionalMap = <Value>(value: z.ZodType<Value>) =>
  z
    .record(text, value)
    .transform((map) => (Object.keys(map).length > 0 ? map : undefined))
    .optional();

/** Nor can it tell an empty list from none. */
const optionalList = <Item>(item: z.ZodType<Item>) =>
  z
    .array(item)
    .transform((list) => (list.length > 0 ? list : undefined))
    .optional();

const statesInProgress = ["building", "running", "confirming"] as const;
const ending: z.ZodType<Ending> = z.object({ kind: text, missing: texts });

/** What the farm knew of a review when it took the review from the repository that it watches. */
export const fetchedReview = z.object({
  /** The branch that the review is for, and that branch's latest commit. */
  target: text,
  onto: text,
  /** The merge of the two commits. Absent if the review's head holds `onto` already, or conflicts. */
  merge: text.optional(),
  /** The author's name on the forge, and the review's title there. */
  author: text.optional(),
  title: text.optional(),
});

export const failedBuild = z.object({
  configuration: text,
  /** The build's first error. */
  message: text,
  /** What is at fault: the run's own `source`, its `base`, or the `workers`. More may come. */
  cause: text,
});

const commit = z.object({ hash: text, subject: text, author: text, time: number });

/** The unapproved changes that kept a branch red at one commit, by their suspect commits. */
export const redBranch = z.object({
  changes: number,
  causeCount: number,
  /** The newest few. Each lists only the newest of its suspects. */
  causes: z.array(
    z.object({
      blame: z.object({
        good: text.optional(),
        size: number,
        commits: z.array(commit),
        pinned: commit.optional(),
      }),
      changes: number,
      /** A build is among the changes. */
      isBuild: flag,
      /** The run that first saw the changes. */
      runId: number.optional(),
    }),
  ),
});

export const run = z.object({
  id: number,
  state: z.enum([...statesInProgress, "green", "red", "invalid", "unfinished", "cancelled"]),
  kind: runKind,
  submitter: text,
  /** Counts the unapproved changes, including the older ones that keep a recorded run red. */
  unapproved: number,
  /** How many of `unapproved` are such older ones. */
  older: number,
  /** Results that a try run has from its base commit, where they are unapproved. */
  inherited: number,
  /** Test methods, which `done` and `passed` leave out. */
  methods: number,
  failedMethods: number,
  /** How many of `done` ran, and said that they skip. */
  skippedThemselves: number.optional(),
  flaky: number,
  cached: number,
  /** What a reader of the verdict should know, such as that reruns were sampled. */
  remarks: texts,
  configurations: texts,
  review: text,
  commit: text.optional(),
  createdAt: number,
  finishedAt: number.optional(),
  planned: number,
  skipped: number,
  done: number,
  /** Results whose actual is Pass. */
  passed: number,
  changed: number,
  emulated: number,
  /** Why the run ended without a verdict, or what it is waiting for. */
  note: text.optional(),
  warnings: texts,
  reproduceFlags: texts,
  /** Each target's `borrowed`, by configuration. */
  borrowed: optionalMap(text),
  /** Which VM each configuration tests. */
  vms: optionalMap(text),
  /** The id of the last piece that the run's builds have printed. */
  buildLogEnd: number.optional(),
  /** `purpose` and `parent` are the submission's. */
  purpose: text.optional(),
  parent: number.optional(),
  /** Set for the endings that programs tell apart. */
  ending: ending.optional(),
  /** --fail-fast stopped the run, so some cases never ran or were never confirmed. */
  stoppedEarly: flag.optional(),
  fetched: fetchedReview.optional(),
  failedBuilds: optionalList(failedBuild),
  /** About how long the cases that are running or waiting will take. Absent if that is unknown. */
  leftMs: number.optional(),
  /** The tests that have become much slower. */
  slowdowns: optionalList(runSlowdown),
  /** How many files of the tested tree differ from `commit`. Absent if that is unknown. */
  uncommitted: number.optional(),
  /** Those of a recorded run's commit, or of a try run's review. */
  title: text.optional(),
  author: text.optional(),
  /** The branch that the run records, or whose history judges it. */
  branch: text.optional(),
  /** What the run is compared with: a commit's hash, or `run/N`. */
  base: text.optional(),
  /** Set if the branch is red at a recorded run's commit or at a try run's base, whatever `state` is. */
  redBranch: redBranch.optional(),
  /** The run's results and logs are past their retention period. */
  expired: flag.optional(),
});

const ground: z.ZodType<Ground> = z.object({
  kind: z.enum(groundKinds),
  evidence: text,
  decision: number.optional(),
  change: number.optional(),
  commit: text.optional(),
  branch: text.optional(),
});

export const result = z.object({
  configuration: text,
  name: text,
  expectation: outcome,
  outcome,
  actual: z.enum([...outcomes, "Skipped", "Deleted"]),
  /** The result is a change, and has a ground. */
  approved: flag,
  ground: ground.optional(),
  /** How often each actual was seen, if the case had several attempts. */
  seen: optionalMap(number),
  cached: flag,
  warm: flag,
  reruns: number,
  /** The normalised failure message, and its signature. Both are empty for a pass that is no change. */
  message: text,
  cluster: text,
  /** A failure's message as the test printed it. In a list of all results, a known failure has it only beside its log. */
  realMessage: text.optional(),
  /** The ground's evidence, or why the result is red. */
  note: text.optional(),
  status: text,
  /** Set on a change or flake of a case that history does not know, whose `status` is only what was expected. */
  hasNoRecord: flag.optional(),
  /** The configuration that the status came from, if another. */
  statusFrom: text.optional(),
  changed: flag,
  flaky: flag,
  timeMs: number,
  peakMemoryKb: number,
  worker: text,
  emulator: text.optional(),
  log: text,
  /** Only a failure, a change or a flake has these. They are not stored with the result. */
  owners: texts.transform((owners) => (owners.length > 0 ? owners : undefined)).optional(),
});

export const resultQuery = z.object({
  runId: number,
  name: text.optional(),
  /** Keeps only changes and flakes. */
  changedOnly: flag,
  /** Widens `changedOnly` to every result that has a ground, such as an inherited one. */
  withGrounds: flag.optional(),
  /** Narrows `changedOnly`: true for unapproved changes, false for approved ones and flakes. */
  unapproved: flag.optional(),
  logs: z.preprocess((given) => given || "none", z.enum(["none", "failures", "all"])),
  /** With a limit, changes come in the order they arrived. All else is in the order of the plan. */
  limit: number.optional(),
});

/** The largest groups, and how many groups there are in all. */
const tally = z.object({
  largest: z.array(z.object({ key: texts, count: number, example: text.optional() })),
  groups: number,
});

/** Counts of a run's unapproved changes. */
export const changeTallies = z.object({
  total: number,
  /** How many of them are failures of tests, and how many tests those are. An older farm does not say. */
  failures: number.optional(),
  failedTests: number.optional(),
  /** The key is status, actual and configuration. */
  transitions: tally,
  /** The key is cluster, message and actual. The example is one result's real message. */
  clusters: tally,
  /** The key is the first two folders of the name. */
  folders: tally,
});
