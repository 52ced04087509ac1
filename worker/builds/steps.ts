// Runs a build's commands in a sandbox, and passes their output on as it comes.

import fs from "node:fs";
import { StringDecoder } from "node:string_decoder";
import { describeEnding } from "../../runtime/reports/exit/transcript.ts";
import type { BlobStore } from "../../shared/content/blob-store.ts";
import type { Manifest } from "../../shared/content/manifest.ts";
import { FarmError } from "../../shared/errors/errors.ts";
import { onDisk } from "../../shared/files/file-names.ts";
import type { BuildFolder, BuildJob } from "../../shared/jobs/build.ts";
import { fillPlaces } from "../../shared/jobs/job.ts";
import { stepHeading } from "../../shared/outcomes/step-line.ts";
import {
  type Accesses,
  type Gap,
  isTraceRecord,
  joinAccesses,
  unobserved,
} from "../../shared/processes/accesses.ts";
import { baseEnvironment } from "../../shared/processes/environment.ts";
import { type Exit, isSuccess } from "../../shared/processes/launcher.ts";
import { commandLine } from "../../shared/text/text.ts";
import type { Sandbox } from "../sandboxes/sandbox.ts";
import type { HeldFolder } from "./folders.ts";
import type { BuildLog } from "./log.ts";
import { type Trace, traceOf } from "./staleness.ts";
import type { SystemReads, SystemView } from "./system-reads.ts";

export interface BuildContext {
  job: BuildJob;
  folder: BuildFolder;
  held: HeldFolder;
  inputs: Manifest;
  blobs: BlobStore;
  log: BuildLog;
  /** Names the kind of sandbox and its image. */
  sandboxName: string;
  system: SystemView;
  openSandbox(): Promise<Sandbox>;
  signal: AbortSignal;
}

export interface BuildAttempt {
  failed: boolean;
  timedOut: boolean;
  /** A signal cut short a call that was stopped only to be watched. */
  wasInterrupted: boolean;
  /** Set if the attempt succeeded, and all of it was traced. */
  trace?: Trace;
  reads: SystemReads;
}

/** `traced` shows which process touched which of the build's files, and `system` only the worker's files. */
export type Watching = "traced" | "system" | "none";

/** A call that stopped only to be watched can fail with EINTR. None of these gaps hides a file. */
const harmlessGaps: Gap[] = ["interrupted", "network", "shared memory"];

/** The copy runs in the sandbox, where a link that the build left leads to nothing of the worker's. */
const copyOutputs = 'for path; do rm -rf -- "$0/$path"; done; exec cp -R -L --parents -- "$@" "$0"';

export async function attemptBuild(
  context: BuildContext,
  watching: Watching,
): Promise<BuildAttempt> {
  const { held, inputs, log, system, signal } = context;
  log.startAttempt();
  const image = await system.imageRead();
  const sandbox = await context.openSandbox();
  const stop = (): void => void sandbox.launcher.close();
  signal.addEventListener("abort", stop);
  // The sandbox is closed before anything is read, so that nothing can still be changing the files.
  const { failure, accesses } = await runSteps(context, sandbox, watching).finally(() => {
    signal.removeEventListener("abort", stop);
    return sandbox.close();
  });
  const all = accesses.reduce<Accesses | undefined>(joinAccesses, undefined) ?? unobserved;
  const { gaps } = all;
  const isWhole = gaps.every((gap) => harmlessGaps.includes(gap));
  const outside = { ...all, records: all.records.filter((record) => !isTraceRecord(record)) };
  const attempt = {
    failed: !!failure,
    timedOut: !!failure?.timedOut,
    wasInterrupted: gaps.includes("interrupted"),
    reads: { seen: [image, ...system.readsOf(sandbox, outside)], isWhole },
  };
  if (watching !== "traced" || failure || !isWhole) return attempt;
  const records = accesses.flatMap((each) => each.records).filter(isTraceRecord);
  const trace = traceOf(records, {
    folders: { src: sandbox.root.inside, out: sandbox.out.inside },
    isInput: (name) => name.startsWith("src/") && inputs.entries.has(name.slice("src/".length)),
    isFile: (name) =>
      fs.existsSync(onDisk(`${held.work}/${name}`)) &&
      fs.lstatSync(onDisk(`${held.work}/${name}`)).isFile(),
  });
  return { ...attempt, trace };
}

/** Runs the commands up to the first that fails. `accesses` has those of each watched command. */
async function runSteps(
  { job, held, log, signal }: BuildContext,
  sandbox: Sandbox,
  watching: Watching,
): Promise<{ failure?: Exit; accesses: Accesses[] }> {
  const { outputs = [], timeoutMs } = job;
  const steps = job.steps?.length ? job.steps : [{ argv: job.argv, environment: {} }];
  const out = sandbox.out.inside;
  const copy = { argv: ["/bin/sh", "-c", copyOutputs, out, ...outputs], environment: {} };
  const deadline = performance.now() + timeoutMs;
  const accesses: Accesses[] = [];
  for (const step of outputs.length > 0 ? [...steps, copy] : steps) {
    const argv = step.argv.map((word) => fillPlaces(word, { out }));
    if (step !== copy)
      log.line(stepHeading + commandLine(step.argv.map((word) => fillPlaces(word, {}))));
    const decoders = { stdout: new StringDecoder(), stderr: new StringDecoder() };
    const environment = { ...environmentOf(sandbox, held.work), ...step.environment };
    const isWatched = watching !== "none" && step !== copy;
    const command = {
      argv,
      environment,
      cwd: sandbox.root.inside,
      scratch: sandbox.scratch,
      traced: isWatched && watching === "traced",
      outsideOnly: isWatched && watching === "system",
    };
    signal.throwIfAborted();
    const exit = await sandbox.launcher.run(
      command,
      // With no head, the launcher passes everything on at once.
      { timeoutMs: Math.max(1, deadline - performance.now()), headBytes: 0, tailBytes: 0 },
      (stream, data) => log.print(decoders[stream].write(data)),
    );
    if (exit.spawnError) {
      throw new FarmError(
        `Cannot start the build command ${argv[0]} ${sandbox.where} (${exit.spawnError}); ` +
          "install it or, if it is a file of the project, add it to the build's inputs.",
      );
    }
    if (isWatched) accesses.push(exit.accesses);
    if (isSuccess(exit)) continue;
    log.say(describeEnding(exit, timeoutMs));
    return { failure: exit, accesses };
  }
  return { accesses };
}

function environmentOf({ scratch, seesHost, home }: Sandbox, work: string): Record<string, string> {
  return {
    // Compilers are often outside the standard folders, so a build does get the worker's PATH.
    ...baseEnvironment(scratch, seesHost ? process.env.PATH : undefined),
    ...(home && { HOME: home }),
    // The embedded farm builds inside the checkout, whose repository is no input.
    ...(seesHost && { GIT_CEILING_DIRECTORIES: work }),
  };
}
