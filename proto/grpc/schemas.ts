// Checks decoded messages once, as they enter, and gives them the core's types.

import * as z from "zod";
import {
  type Chunk,
  type Directive,
  logChoices,
  type ResultQuery,
} from "../../shared/api/ports.ts";
import { maxRepeat } from "../../shared/cases/test-case.ts";
import { maxTimeoutSeconds } from "../../shared/cases/timeout.ts";
import { sum } from "../../shared/collections/groups.ts";
import { machines, systems } from "../../shared/configuration/platform.ts";
import { groundKinds } from "../../shared/history/ground.ts";
import { commitPattern, type Lineage } from "../../shared/history/history.ts";
import { type BuildLogPiece, reuses } from "../../shared/jobs/build.ts";
import {
  type Assignment,
  digestPattern,
  faultKinds,
  hostProgramKinds,
  methodFormats,
  type ReportBatch,
  sandboxKinds,
  stepKinds,
  type WorkerInfo,
  warmProtocols,
} from "../../shared/jobs/job.ts";
import { outcomes } from "../../shared/outcomes/outcome.ts";
import {
  type ChangeTallies,
  type Result,
  type Run,
  runKinds,
  runStates,
  type Submission,
} from "../../shared/runs/run.ts";
import { unpackTasks } from "../packing/tasks.ts";
import { maxMessageBytes } from "./channel.ts";

const text = z.string();
const texts = z.array(text);
const number = z.number();
const bytes = z.instanceof(Uint8Array);
const outcome = z.enum(outcomes);
const seconds = number.positive().max(maxTimeoutSeconds).optional();
const repeat = number.min(1).max(maxRepeat).optional();

/** Across machines a tree is always a digest. A path here would name the receiver's own files. */
const digest = text.regex(digestPattern, "not a SHA-256 digest");
const inside = text.refine((path) => !/^\/|\0|(^|\/)\.\.(\/|$)/.test(path), "not inside its tree");
const absolute = text.regex(/^\/[^\0]*$/, "not an absolute path");
const vm = z.object({
  home: digest.optional(),
  path: inside,
  isScript: z.boolean(),
  platform: inside.optional(),
  installed: absolute.optional(),
  libraries: z.array(inside),
  buildFolder: inside.optional(),
  tools: z.array(inside),
});

export const digests = z.array(digest);
export const chunks: z.ZodType<Chunk[]> = z.array(
  z.object({ digest, data: bytes, last: z.boolean() }),
);

const flag = z.boolean();
const hash = text.regex(commitPattern, "not a commit's hash");
const fingerprint = { marks: texts.default([]), undoes: texts.default([]) };

export const lineage: z.ZodType<Lineage> = z.object({
  ...fingerprint,
  base: hash.optional(),
  commits: z.array(z.object({ ...fingerprint, hash, subject: text, author: text, time: number })),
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
  edited: z.object({ paths: texts }).optional(),
  earlierStatusFiles: z.array(z.object({ path: inside, text })).default([]),
});

export const submission: z.ZodType<Submission> = z.object({
  kind: z.preprocess((given) => given || "try", z.enum(runKinds)),
  lineage: lineage.optional(),
  noDeflake: flag,
  noCache: flag,
  warm: flag.optional(),
  failFast: flag,
  failOnFlake: flag,
  compileOnly: flag,
  blessing: flag,
  listOnly: flag,
  clean: flag,
  bisects: z.array(number).max(100_000),
  purpose: text.max(100).optional(),
  baseRun: number.optional(),
  prepare: z
    .object({
      argv: texts.min(1),
      inputs: z.array(inside),
      creates: z.array(inside),
      hasNetwork: flag,
      isIncremental: flag,
      timeoutMs: number,
    })
    .optional(),
  targets: z
    .array(
      z.object({
        configuration: text,
        statusFrom: text.optional(),
        selectors: texts,
        vm: vm.optional(),
        vmLabel: text.max(5000).optional(),
        isBuiltByFarm: flag,
        unitTests: texts,
        borrowed: text.max(100).optional(),
      }),
    )
    .min(1),
  tests: z.array(z.object({ name: text, repeat, timeoutSeconds: seconds })),
  timeoutSeconds: seconds,
  repeat,
  source: digest,
  host: z.object({ system: z.enum(systems), machine: z.enum(machines) }),
  sandbox: z.enum(sandboxKinds).optional(),
  image: text.optional(),
  review: text.max(300),
  reviewNamed: flag,
  omitted: text.optional(),
  untracked: texts,
  commit: hash.optional(),
  reproduceFlags: texts,
});

const byConfiguration = z
  .record(text, text)
  .transform((map) => (Object.keys(map).length > 0 ? map : undefined));

export const run: z.ZodType<Run> = z.object({
  id: number,
  state: z.enum(runStates),
  kind: z.enum(runKinds),
  submitter: text,
  unapproved: number,
  older: number,
  inherited: number,
  methods: number,
  failedMethods: number,
  skippedThemselves: number.optional(),
  flaky: number,
  cached: number,
  remarks: texts,
  configurations: texts,
  review: text,
  commit: text.optional(),
  createdAt: number,
  finishedAt: number.optional(),
  planned: number,
  skipped: number,
  done: number,
  passed: number,
  changed: number,
  emulated: number,
  note: text.optional(),
  warnings: texts,
  reproduceFlags: texts,
  borrowed: byConfiguration,
  vms: byConfiguration,
  buildLogEnd: number.optional(),
  purpose: text.optional(),
  parent: number.optional(),
  ending: z.object({ kind: text, missing: texts }).optional(),
  stoppedEarly: flag.optional(),
});

export const buildLog: z.ZodType<BuildLogPiece[]> = z.array(
  z.object({ id: number, configuration: text, text }),
);

export const result: z.ZodType<Result> = z.object({
  configuration: text,
  name: text,
  expectation: outcome,
  outcome,
  actual: z.enum([...outcomes, "Skipped", "Deleted"]),
  approved: flag,
  ground: z
    .object({
      kind: z.enum(groundKinds),
      evidence: text,
      decision: number.optional(),
      change: number.optional(),
      commit: text.optional(),
    })
    .optional(),
  seen: z
    .record(text, number)
    .transform((seen) => (Object.keys(seen).length > 0 ? seen : undefined)),
  cached: flag,
  warm: flag,
  reruns: number,
  message: text,
  cluster: text,
  note: text.optional(),
  status: text,
  statusFrom: text.optional(),
  changed: z.boolean(),
  flaky: z.boolean(),
  timeMs: number,
  peakMemoryKb: number,
  worker: text,
  emulator: text.optional(),
  log: text,
});

export const resultQuery: z.ZodType<ResultQuery> = z.object({
  runId: number,
  name: text.optional(),
  changedOnly: z.boolean(),
  withGrounds: flag,
  unapproved: flag.optional(),
  logs: z.preprocess((given) => given || "none", z.enum(logChoices)),
  limit: number.optional(),
});

const tally = z.object({
  largest: z.array(z.object({ key: texts, count: number })),
  groups: number,
});

export const changeTallies: z.ZodType<ChangeTallies> = z.object({
  total: number,
  transitions: tally,
  clusters: tally,
  folders: tally,
});

export const workerInfo: z.ZodType<WorkerInfo> = z.object({
  id: text.min(1).max(200),
  slots: number.min(1).max(4096),
  load: number.optional(),
  images: texts.max(100),
  hasNetwork: flag,
  browsers: texts.max(100),
  buildFolders: texts.max(1000),
  setAside: text.optional(),
  trouble: text.optional(),
  sandbox: z.enum(sandboxKinds),
  pools: z
    .array(
      z.object({
        name: text.regex(/^[a-z]+-[a-z0-9]+$/),
        emulated: z.boolean(),
        environment: text.max(100).optional(),
      }),
    )
    .max(64),
});

export const directive: z.ZodType<Directive> = z.object({
  queuePrefix: text,
  pools: texts,
  revoked: texts,
  share: texts,
  questions: z.array(z.object({ id: number, machine: z.enum(machines), names: texts })),
});

const expectedOutput = z
  .object({ forms: z.array(bytes), reference: texts, file: inside.optional() })
  .optional();

const check = z.object({
  stdout: expectedOutput,
  stderr: expectedOutput,
  has: texts,
  lacks: texts,
  quotable: texts,
  exitCodes: z.array(number),
  mustFail: flag,
  mayFail: flag,
  skip: text.optional(),
  skipCodes: z.array(number),
  blesses: flag,
});

const task = z.object({
  id: number,
  steps: z.array(
    z.object({
      kind: z.enum(stepKinds),
      argv: texts,
      environment: z.record(text, text),
      cwd: text.optional(),
      stdin: text.optional(),
      mergesStderr: z.boolean().optional(),
      request: text.optional(),
      warm: z
        .object({
          protocol: z.enum(warmProtocols),
          argv: texts,
          request: texts,
          onlyPasses: flag,
          host: texts,
        })
        .optional(),
    }),
  ),
  timeoutMs: number,
  emulatedTimeoutMs: number,
  alone: flag,
  wholeLog: flag,
  methods: z.enum(methodFormats).optional(),
  repeat: number,
  generated: z.object({ path: inside, content: bytes }).optional(),
  check: check.optional(),
  writable: z.array(inside),
  input: text.optional(),
  inputExtension: text.regex(/^\.\w+$/).optional(),
  prelude: z
    .object({
      path: inside,
      pieces: z.array(z.object({ text: text.optional(), file: inside.optional() })),
    })
    .optional(),
  reportFile: text.optional(),
});

/** The decoder has made sure of their types, and checking each of thousands again would show. */
const numbers = z.custom<number[]>(Array.isArray);
const strings = z.custom<string[]>(Array.isArray);
const misfit = "its columns do not fit together";

const packedTasks = z
  .object({ shapes: z.array(task), ids: numbers, shapeOf: numbers, files: strings })
  .refine(
    ({ shapes, ids, shapeOf, files }) =>
      [shapeOf, files].every(({ length }) => length === ids.length) &&
      shapeOf.every((at) => at < shapes.length),
    misfit,
  );

const folderName = text.regex(/^\w{1,64}$/);

const build = z.object({
  argv: texts,
  steps: z.array(z.object({ argv: texts, environment: z.record(text, text) })),
  inputs: digest,
  outputs: z.array(inside),
  inTree: z.object({ paths: z.array(inside), leavesOut: texts }).optional(),
  timeoutMs: number,
  folder: z
    .object({ name: folderName, owner: folderName, reuse: z.enum(reuses), isClean: flag })
    .optional(),
  hasNetwork: flag,
});

export const assignment: z.ZodType<Assignment> = z.object({
  lease: text,
  runId: number,
  jobId: text,
  image: text.optional(),
  shard: z
    .object({
      configuration: text,
      machine: z.enum(machines),
      root: digest,
      vm,
      out: digest.optional(),
      outPath: absolute.optional(),
      keyed: flag,
      hostPrograms: z.enum(hostProgramKinds).optional(),
      exitCodes: z.record(text, outcome),
      tasks: z.array(task),
      packed: packedTasks.optional(),
    })
    .transform(({ packed, ...shard }) =>
      packed ? { ...shard, tasks: unpackTasks(packed) } : shard,
    )
    .optional(),
  build: build.optional(),
});

const observation = z.object({ outcome, runFailed: flag.optional() });
const sanitizerReport = z.object({ sanitizer: text, heading: text, summary: text.optional() });

const execution = observation.extend({
  exitCode: number.optional(),
  stdout: z.object({ start: number, end: number, isCut: flag }).optional(),
  sanitized: z.object({ reports: z.array(sanitizerReport).min(1), apart: observation }).optional(),
  times: number.transform((times) => times || 1),
  warm: flag,
  skipped: flag,
  screenshot: text.optional(),
  timeMs: number,
  peakMemoryKb: number,
  log: text,
});

const read = z.object({ name: text, state: text });
const reads = z.object({
  seen: z.array(read),
  unseen: text.optional(),
  written: texts,
  sought: texts,
});

const report = z.object({
  taskId: number,
  executions: z.array(execution).min(1),
  emulator: text.optional(),
  reads: reads.optional(),
});

const packedReports = z
  .object({
    shapes: z.array(report),
    ids: numbers,
    shapeOf: numbers,
    timesMs: numbers,
    peaksKb: numbers,
    heads: numbers,
    tails: numbers,
    middles: strings,
    readCounts: numbers,
    readIds: numbers,
    reads: z.array(read),
  })
  .refine(({ shapes, reads, readIds, ...columns }) => {
    const { ids, shapeOf, heads, tails, readCounts } = columns;
    const lengthAt = (at: number): number =>
      shapes[shapeOf[at] ?? -1]?.executions[0]?.log.length ?? -1;
    return (
      Object.values(columns).every(({ length }) => length === ids.length) &&
      heads.every((head, at) => head + (tails[at] ?? 0) <= lengthAt(at)) &&
      // Unpacked, it must be no more than a message could have held.
      sum(heads) + sum(tails) <= maxMessageBytes &&
      sum(readCounts.map((count) => Math.max(0, count - 1))) === readIds.length &&
      readIds.every((id) => id < reads.length)
    );
  }, misfit);

export const reportBatch: z.ZodType<ReportBatch> = z.object({
  lease: text,
  reports: z.array(report),
  packed: packedReports.optional(),
  returned: z.array(number),
  printed: text.optional(),
  end: z
    .object({
      output: digest.optional(),
      outPath: absolute.optional(),
      buildFolders: texts.max(1000),
      fault: z.object({ kind: z.enum(faultKinds), message: text }).optional(),
    })
    .optional(),
});
