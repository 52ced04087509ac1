// What the orchestrator asks of a worker, and what comes back.

import type { Machine, Pool } from "../configuration/platform.ts";
import type { Observation } from "../outcomes/actual.ts";
import type { Check } from "../outcomes/check.ts";
import type { Outcome } from "../outcomes/outcome.ts";
import type { SanitizerFindings } from "../outcomes/sanitizer.ts";
import type { BuildJob } from "./build.ts";
import type { EditedPaths } from "./edited.ts";
import type { Read, Reads } from "./reads.ts";

/** A snapshot's digest or, in the embedded farm alone, an absolute folder used in place. */
export type TreeRef = string;

export const digestPattern = /^[0-9a-f]{64}$/;

export const sandboxKinds = ["process", "docker"] as const;
export type SandboxKind = (typeof sandboxKinds)[number];

/** Where a container builds. No plain process can have that path. */
export const outInContainers = "/farm/out";

/** A container builds here, and has the project here when it runs tests. */
export const rootInContainers = "/farm/root";

/**
 * Paths that only the worker knows. `vm`, `host` and `input` are files, and the others folders.
 * `programs` holds the farm's own Dart programs, from runtime/dart, and `host` is one of them.
 */
export type Place =
  "root" | "vm" | "vmHome" | "out" | "scratch" | "generated" | "programs" | "host" | "input";

/** Stands for a path inside an argument. No real argument holds a NUL, so none can imitate it. */
export function place(name: Place): string {
  return `\0${name}\0`;
}

export function fillPlaces(text: string, paths: Partial<Record<Place, string>>): string {
  return text.replace(/\0(\w+)\0/g, (_, name: Place) => paths[name] ?? `{${name}}`);
}

export const methodFormats = ["dart-json", "tap", "junit"] as const;
export type MethodFormat = (typeof methodFormats)[number];

/** A step's kind chooses the table that turns its exit status into an outcome. */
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
  /** The step's stderr goes to its stdout, in order. */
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
  /** Starts the process. Steps with the same `argv` share one process. */
  argv: string[];
  request: string[];
  /** The answer cannot tell one failure from another, so a failure runs again in a fresh process. */
  onlyPasses?: boolean;
  /** Starts a shared VM that may run a `frontend_server`'s kernel file, in place of a fresh VM. */
  host?: string[];
}

/** What a case runs, where, and what must come of it. */
export interface Procedure {
  steps: Step[];
  check?: Check;
  /** The case gets private copies of these folders of the project. */
  writable?: string[];
  /** What the place `input` holds. */
  input?: string;
  /** The input file's extension, for a tool that goes by it. */
  inputExtension?: string;
  /** Under the generated place, the file at `path` has these before its own bytes. */
  prelude?: { path: string; pieces: { text?: string; file?: string }[] };
  /** The report of test methods is in this file, and not on stdout. */
  reportFile?: string;
}

/** A case as a worker sees it: its procedure, without its status or its history. */
export interface Task extends Procedure {
  /** The case's index in the run's plan. */
  id: number;
  timeoutMs: number;
  emulatedTimeoutMs: number;
  repeat: number;
  /** No other task may run on the worker meanwhile. */
  alone?: boolean;
  /** The review edits the test's own file, and so may have written its commands. */
  isEdited?: boolean;
  /** What the test's author expects, unless that is Pass. Like the next two, it only decides which evidence is kept. */
  expectation?: Outcome;
  /** The failures that people already know of in this case, as status words. */
  knownFailures?: string[];
  /** The run has had a result for the case before. */
  isRerun?: boolean;
  /** Nothing needs the task's reads, so the launcher does not watch it. */
  unwatched?: boolean;
  /** The task's output is to be parsed, so the log keeps all of it. */
  wholeLog?: boolean;
  /** The format of the task's report of test methods, by which its repeats may differ. */
  methods?: MethodFormat;
  /** A file that stands in for `path` under the generated place, among its real neighbours. */
  generated?: { path: string; content: Uint8Array };
}

/** A VM: `path` inside `home`, or inside the project if it has no home of its own. Without one, `path` is empty. */
export interface VmRef {
  home?: TreeRef;
  path: string;
  /** Where the submitter has the VM installed. A worker with the same file there runs that one. */
  installed?: string;
  /** The folders of the VM's libraries, from its home. The VM knows only the submitter's paths. */
  libraries?: string[];
  isScript?: boolean;
  /** The platform kernel that a checkout's build has beside the VM. */
  platform?: string;
  /** The folder of the project that a checkout's build is in. */
  buildFolder?: string;
  /** The optional tools that are present, as paths from `buildFolder` or from the VM's home. */
  tools?: string[];
}

export const hostProgramKinds = ["scripts", "any"] as const;

/** How a configuration wants QEMU to be started. */
export interface EmulatorOptions {
  /** Arguments that go before the program, such as `-cpu rv64,v=true`. */
  args: string[];
  /** The folder of the guest's loader and libraries, for QEMU's `-L`. It may hold places. */
  sysroot?: string;
  /** A worker of the configuration's own architecture must use QEMU too. */
  isRequired?: boolean;
}

export interface ShardJob {
  configuration: string;
  machine: Machine;
  root: TreeRef;
  vm: VmRef;
  /** What the toolchain's build step made. */
  out?: TreeRef;
  /** The path at which the build made `out`. */
  outPath?: string;
  /** Whether the tasks' reads go into the cache, and so need digests. */
  keyed?: boolean;
  /** Set if these paths are all that is the review's own, so that a report can say `onlyLanded`. */
  edited?: EditedPaths;
  /** Which programs may be of the worker's own architecture. Each task must then show that one of `machine` ran. */
  hostPrograms?: (typeof hostProgramKinds)[number];
  exitCodes: Record<number, Outcome>;
  emulator?: EmulatorOptions;
  tasks: Task[];
}

/** What a job is for. Reruns are all attempts after a case's first. */
export const jobKinds = ["build", "tests", "reruns"] as const;
export type JobKind = (typeof jobKinds)[number];

/** A job in one worker's hands, which is either a shard or a build. */
export interface Assignment {
  /** Each attempt has a new lease, so that a late report cannot be taken for the current attempt's. */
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
  /** The test says, by its exit code or its output, that it did not run. */
  skipped?: boolean;
  /** The test ran in a VM that other tests had used. */
  warm?: boolean;
  timeMs: number;
  peakMemoryKb: number;
  log: string;
  /** The last command's exit code, unless a signal ended that command. */
  exitCode?: number;
  /** Set only if the task has `wholeLog`. */
  stdout?: StdoutSpan;
  /** Set if a sanitizer reported, which makes the outcome Crash. */
  sanitized?: SanitizerFindings;
  /** A picture of a page that failed, as a PNG in base64. */
  screenshot?: string;
}

/** The files that a failing attempt left. */
export interface Artifacts {
  /** The digest of the files' snapshot. Absent if none could be kept. */
  snapshot?: string;
  hasCore: boolean;
  /** A sentence for each thing that was not kept. */
  omissions: string[];
}

/** The omission that says why a crash has no core file starts with this. */
export const noCoreFile = "There is no core file.";

export interface TaskReport {
  taskId: number;
  /** There is one execution for each result, so more than one only when repeats disagree. */
  executions: Execution[];
  /** QEMU's name and version, if the VM was emulated. */
  emulator?: string;
  /** The reads of the first repeat. A revision 1 worker sends none. */
  reads?: Reads;
  /** Up to the task's end, no command in its sandbox was the review's or read an edited path. */
  onlyLanded?: boolean;
  /** What the first repeat that failed has left. */
  artifacts?: Artifacts;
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
  /** More reports, which stay packed from the worker, through the queue, until they are judged. */
  packed?: PackedReports;
  /** Tasks given back unstarted, for another worker to take. */
  returned: number[];
  /** What a build has printed since the last message. */
  printed?: string;
  /** Set only on the last message. */
  end?: JobEnd;
}

/** How a job ended. With neither field, a shard ran to its end. */
export interface JobEnd {
  /** The snapshot that a build made, and where it made it. */
  output?: string;
  outPath?: string;
  /** What the build, and the earlier ones in its folder, read of the worker's own files. Absent unless all were watched. */
  reads?: Reads;
  /** The build did not start from its owner's earlier folder. */
  isFromInputsAlone?: boolean;
  /** After a build, the keys of all the build folders that the worker keeps. */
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
  /** The Docker images that runs may ask for. The first is the worker's default. */
  images?: string[];
  /** The worker's operator lets a `prepare` step reach the network. */
  hasNetwork?: boolean;
  /** The browsers that the worker's sandboxes can start. */
  browsers?: string[];
  /** The build folders that the worker keeps, as `folderKey` names them. */
  buildFolders?: string[];
  /** The revision of the worker's protocol. Only the orchestrator sets this field. */
  revision?: number;
  /** The orchestrator sets these two: the worker's tasks in hand, and why it gets no more. */
  load?: number;
  setAside?: string;
  /** The worker's token is kept to try runs. Only the orchestrator sets this field. */
  isTryOnly?: boolean;
  /** The worker's own reason why it can take no job at present. */
  trouble?: string;
}
