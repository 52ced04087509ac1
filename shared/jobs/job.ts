// What the orchestrator asks of a worker, and what comes back.

import type { Machine, Pool } from "../configuration/platform.ts";
import type { Observation } from "../outcomes/actual.ts";
import type { Check } from "../outcomes/check.ts";
import type { Outcome } from "../outcomes/outcome.ts";
import type { Sanitized } from "../outcomes/sanitizer.ts";
import type { BuildJob } from "./build.ts";
import type { Read, Reads } from "./reads.ts";

/** A snapshot's digest or, in the embedded farm alone, an absolute folder used in place. */
export type TreeRef = string;

export const digestPattern = /^[0-9a-f]{64}$/;

export const sandboxKinds = ["process", "docker"] as const;
export type SandboxKind = (typeof sandboxKinds)[number];

/** Where a container builds. No plain process can have that path. */
export const outInContainers = "/farm/out";

/**
 * Paths that only the worker knows. `vm`, `host` and `input` are files, and the others folders.
 * `programs` holds the farm's own Dart programs, from runtime/dart, and `host` is one of them.
 */
export type Place =
  "root" | "vm" | "vmHome" | "out" | "scratch" | "generated" | "programs" | "host" | "input";

export { currentRevision as releasedSdkRevision } from "./revisions.ts";

/** Stands for a path inside an argument. No real argument holds a NUL, so none can imitate it. */
export function place(name: Place): string {
  return `\0${name}\0`;
}

export function fillPlaces(text: string, paths: Partial<Record<Place, string>>): string {
  return text.replace(/\0(\w+)\0/g, (_, name: Place) => paths[name] ?? `{${name}}`);
}

export const methodFormats = ["dart-json", "tap", "junit"] as const;
export type MethodFormat = (typeof methodFormats)[number];

/** Whose table turns an exit status into an outcome. */
export const stepKinds = [
  "custom",
  "vm",
  "snapshot",
  "gen_kernel",
  "compiler",
  "analyzer",
  "js",
  "unit_test",
  "dart2wasm",
  "browser",
  "lsp",
] as const;
export type StepKind = (typeof stepKinds)[number];

export interface Step {
  kind: StepKind;
  argv: string[];
  environment: Record<string, string>;
  /** The working folder, if not the root. */
  cwd?: string;
  /** A file to read from. */
  stdin?: string;
  /** What it writes to stderr goes to stdout, in order. */
  mergesStderr?: boolean;
  /** How a long-lived process can do the same. */
  warm?: WarmStep;
  /** A DriverRequest, in JSON. `argv` is then what its driver keeps running. */
  request?: string;
}

export const warmProtocols = [
  "dart_host",
  "batch",
  "batch_json",
  "driver",
  "frontend_server",
] as const;

export interface WarmStep {
  protocol: (typeof warmProtocols)[number];
  /** Starts the process. Steps with equal ones share it. */
  argv: string[];
  request: string[];
  /** Its answer cannot tell one failure from another, so a failure runs again in a fresh process. */
  onlyPasses?: boolean;
  /** For `frontend_server`: starts a shared VM that may run the kernel file, in place of a fresh one. */
  host?: string[];
}

/** What a case runs, where, and what must come of it. */
export interface Procedure {
  steps: Step[];
  check?: Check;
  /** Folders of the project that it gets private copies of. */
  writable?: string[];
  /** What the place `input` holds. */
  input?: string;
  /** That file's name has this after the place, for a tool that goes by it. */
  inputExtension?: string;
  /** Under the generated place, the file at `path` has these before its own bytes. */
  prelude?: { path: string; pieces: { text?: string; file?: string }[] };
  /** Its report of methods is in this file, and not on stdout. */
  reportFile?: string;
}

/** A case as a worker sees it: its procedure, without its status or its history. */
export interface Task extends Procedure {
  /** Its place in the run's plan. */
  id: number;
  timeoutMs: number;
  emulatedTimeoutMs: number;
  repeat: number;
  /** No other task may run on the worker meanwhile. */
  alone?: boolean;
  /** Nothing needs its reads, so it is spared the watching. */
  unwatched?: boolean;
  /** Its output is to be parsed, so the log keeps all of it. */
  wholeLog?: boolean;
  /** The report that it prints, by which its repeats may differ. */
  methods?: MethodFormat;
  /** A file that stands in for `path` under the generated place, among its real neighbours. */
  generated?: { path: string; content: Uint8Array };
}

/** A VM: `path` inside `home`, or inside the project if it has no home of its own. Without one, `path` is empty. */
export interface VmRef {
  home?: TreeRef;
  path: string;
  /** Where the submitter has it installed. A worker with the same file there runs that one. */
  installed?: string;
  /** The folders, from its home, of libraries that it would look for where the submitter has them. */
  libraries?: string[];
  isScript?: boolean;
  /** The platform kernel beside it, which a checkout's build has. */
  platform?: string;
  /** The folder of the project that a checkout's build is in. */
  buildFolder?: string;
  /** Which of the tools that commands choose among are there, as paths from that folder or its home. */
  tools?: string[];
}

export const hostProgramKinds = ["scripts", "any"] as const;

export interface ShardJob {
  configuration: string;
  machine: Machine;
  root: TreeRef;
  vm: VmRef;
  /** What the toolchain's build step made. */
  out?: TreeRef;
  /** Where the build had it. */
  outPath?: string;
  /** Whether its reads go into the cache, and so need digests. */
  keyed?: boolean;
  /** Which programs may be of the worker's own architecture. Each task must then show that one of `machine` ran. */
  hostPrograms?: (typeof hostProgramKinds)[number];
  exitCodes: Record<number, Outcome>;
  tasks: Task[];
}

/** A job in one worker's hands. It holds a shard or a build. */
export interface Assignment {
  /** New for each attempt, so that a late report cannot be taken for the current one's. */
  lease: string;
  runId: number;
  jobId: string;
  image?: string;
  shard?: ShardJob;
  build?: BuildJob;
}

/** Where the last command's stdout is in a log, in UTF-16 units. If it is cut, this is its head. */
export interface StdoutSpan {
  start: number;
  end: number;
  isCut: boolean;
}

export interface Execution extends Observation {
  /** How many of the task's repeats ended this way. */
  times: number;
  /** By its exit code or its output, it says that it did not run. */
  skipped?: boolean;
  /** It ran in a VM that other tests had used. */
  warm?: boolean;
  timeMs: number;
  peakMemoryKb: number;
  log: string;
  /** The last command's, unless a signal ended it. */
  exitCode?: number;
  /** Only in a whole log. */
  stdout?: StdoutSpan;
  /** Set if a sanitizer reported, which makes the outcome Crash. */
  sanitized?: Sanitized;
  /** Of a page that failed: a PNG, in base64. */
  screenshot?: string;
}

export interface TaskReport {
  taskId: number;
  /** One for each way that it went, so more than one only when repeats disagree. */
  executions: Execution[];
  /** QEMU's name and version, if the VM was emulated. */
  emulator?: string;
  /** Of its first repeat. Older workers have none. */
  reads?: Reads;
}

/** Reports in columns, as worker.proto describes them. */
export interface PackedReports {
  shapes: TaskReport[];
  ids: number[];
  shapeOf: number[];
  timesMs: number[];
  peaksKb: number[];
  heads: number[];
  tails: number[];
  middles: string[];
  readCounts: number[];
  readIds: number[];
  reads: Read[];
}

/** One message of a job's stream to the orchestrator. */
export interface ReportBatch {
  lease: string;
  reports: TaskReport[];
  /** More of them. They stay so from the worker, through the queue, until they are judged. */
  packed?: PackedReports;
  /** Tasks given back unstarted, for another worker to take. */
  returned: number[];
  /** What a build has printed since the last message. */
  printed?: string;
  /** Only on the last message. */
  end?: JobEnd;
}

/** How a job ended. With neither field, a shard ran to its end. */
export interface JobEnd {
  /** The snapshot that a build made, and where it made it. */
  output?: string;
  outPath?: string;
  /** After a build: all that the worker now keeps. */
  buildFolders?: string[];
  fault?: Fault;
}

/** `retry` may go better elsewhere, `usage` is the submitter's to fix, `build` did not compile. */
export const faultKinds = ["retry", "usage", "build"] as const;

export interface Fault {
  kind: (typeof faultKinds)[number];
  message: string;
}

export interface WorkerInfo {
  id: string;
  slots: number;
  sandbox: SandboxKind;
  /** `environment` is a digest of what else decides an outcome there, besides the files that a case reads. */
  pools: { name: Pool; emulated: boolean; environment?: string }[];
  /** The Docker images that runs may ask for. The first is its own. */
  images?: string[];
  /** Its operator lets a `prepare` step reach the network. */
  hasNetwork?: boolean;
  /** Those that its sandboxes can start. */
  browsers?: string[];
  /** Those that it keeps, as `folderKey` names them. */
  buildFolders?: string[];
  /** What it understands of jobs. Only the orchestrator knows. */
  revision?: number;
  /** Told by the orchestrator: tasks in hand, and why it gets no more. */
  load?: number;
  setAside?: string;
  /** Why it says that it can take no job at present. */
  trouble?: string;
}
