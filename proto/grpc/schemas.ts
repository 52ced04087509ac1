// Checks decoded messages once, as they enter, and gives them the farm's own types.

import * as z from "zod";
import type { Chunk, Directive } from "../../shared/api/ports.ts";
import { sum } from "../../shared/collections/groups.ts";
import { machines } from "../../shared/configuration/platform.ts";
import { type BuildLogPiece, reuseModes } from "../../shared/jobs/build.ts";
import type { WorkerList } from "../../shared/jobs/fleet.ts";
import {
  type Assignment,
  faultKinds,
  hostProgramKinds,
  jobKinds,
  methodFormats,
  type ReportBatch,
  sandboxKinds,
  stepKinds,
  type WorkerInfo,
  warmProtocols,
} from "../../shared/jobs/job.ts";
import * as common from "../../shared/runs/schemas.ts";
import { unpackTasks } from "../packing/tasks.ts";
import { maxMessageBytes } from "./channel.ts";

export const { submission, run, result, resultQuery, changeTallies } = common;
const { text, texts, number, flag, outcome, digest, inside, absolute, vm } = common;
const bytes = z.instanceof(Uint8Array);

export const digests = z.array(digest);
export const chunks: z.ZodType<Chunk[]> = z.array(z.object({ digest, data: bytes, last: flag }));

export const buildLog: z.ZodType<BuildLogPiece[]> = z.array(
  z.object({ id: number, configuration: text, text }),
);

const servedPool = z.object({
  name: text.regex(/^[a-z]+-[a-z0-9]+$/),
  emulated: flag,
  environment: text.max(100).optional(),
});

const worker = z.object({
  id: text.min(1).max(200),
  slots: number.min(1).max(4096),
  load: number.optional(),
  images: texts.max(100),
  hasNetwork: flag,
  browsers: texts.max(100),
  buildFolders: texts.max(1000),
  setAside: text.optional(),
  trouble: text.optional(),
  isTryOnly: flag.optional(),
  sandbox: z.enum(sandboxKinds),
  pools: z.array(servedPool).max(64),
});

export const workerInfo: z.ZodType<WorkerInfo> = worker;

const drain = z.object({ by: text, at: z.number() }).optional();
const activity = z.object({
  runId: number,
  kind: z.enum(jobKinds),
  tasks: number,
  since: z.number(),
  purpose: text.optional(),
  parent: number.optional(),
  review: text.optional(),
  commit: text.optional(),
});

export const workerList: z.ZodType<WorkerList> = z.object({
  workers: z.array(
    worker.extend({ tokenName: text.optional(), drain, running: z.array(activity) }),
  ),
  lost: z.array(
    worker
      .pick({ id: true, slots: true, sandbox: true, pools: true })
      .extend({ tokenName: text, drain, lostAt: z.number(), cause: text }),
  ),
  lostListedDays: number.optional(),
});

export const directive: z.ZodType<Directive> = z.object({
  queuePrefix: text,
  pools: texts,
  revoked: texts,
  share: texts,
  questions: z.array(
    z.object({ id: number, machine: z.enum(machines), names: texts, image: text.optional() }),
  ),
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

const warmStep = z.object({
  protocol: z.enum(warmProtocols),
  argv: texts,
  request: texts,
  onlyPasses: flag,
  host: texts,
});

const step = z.object({
  kind: z.enum(stepKinds),
  argv: texts,
  environment: z.record(text, text),
  cwd: text.optional(),
  stdin: text.optional(),
  mergesStderr: flag.optional(),
  request: text.optional(),
  warm: warmStep.optional(),
});

const preludePiece = z.object({ text: text.optional(), file: inside.optional() });

const task = z.object({
  id: number,
  steps: z.array(step),
  timeoutMs: number,
  emulatedTimeoutMs: number,
  alone: flag,
  isEdited: flag.optional(),
  expectation: outcome.optional(),
  knownFailures: texts,
  isRerun: flag.optional(),
  wholeLog: flag,
  methods: z.enum(methodFormats).optional(),
  repeat: number,
  generated: z.object({ path: inside, content: bytes }).optional(),
  check: check.optional(),
  writable: z.array(inside),
  input: text.optional(),
  inputExtension: text.regex(/^\.\w+$/).optional(),
  prelude: z.object({ path: inside, pieces: z.array(preludePiece) }).optional(),
  reportFile: text.optional(),
});

/** The decoder has made sure of the items' types, and checking thousands again would be slow. */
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
    .object({ name: folderName, owner: folderName, reuse: z.enum(reuseModes), isClean: flag })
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
      edited: z.object({ paths: texts }).optional(),
      hostPrograms: z.enum(hostProgramKinds).optional(),
      exitCodes: z.record(text, outcome),
      emulator: z.object({ args: texts, sysroot: text.optional(), isRequired: flag }).optional(),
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
  onlyLanded: flag.optional(),
  artifacts: z
    .object({ snapshot: digest.optional(), hasCore: flag, omissions: texts.max(100) })
    .optional(),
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
      // Unpacked, the logs must be no more than a message could have held.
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
      reads: reads.optional(),
      isFromInputsAlone: flag.optional(),
      buildFolders: texts.max(1000),
      fault: z.object({ kind: z.enum(faultKinds), message: text }).optional(),
    })
    .optional(),
});
