// Runs a build's commands in a sandbox, and passes their output on as it comes.

import { StringDecoder } from "node:string_decoder";
import { describeEnding } from "../../runtime/reports/exit/transcript.ts";
import { FarmError } from "../../shared/errors/errors.ts";
import type { BuildJob, BuildStep } from "../../shared/jobs/build.ts";
import { fillPlaces } from "../../shared/jobs/job.ts";
import type { Accesses } from "../../shared/processes/accesses.ts";
import { baseEnvironment } from "../../shared/processes/environment.ts";
import { isSuccess } from "../../shared/processes/launcher.ts";
import { commandLine } from "../../shared/text/text.ts";
import type { Sandbox } from "../executor/sandbox.ts";
import type { BuildLog } from "./log.ts";

export interface Ran {
  failed: boolean;
  timedOut: boolean;
  /** Of each command, if they were traced. */
  accesses: Accesses[];
}

export interface Running {
  sandbox: Sandbox;
  log: BuildLog;
  traced: boolean;
  /** On the worker's disk: the folder that holds the build's. */
  work: string;
  signal: AbortSignal;
}

/** In the sandbox, where a link that the build left leads to nothing of the worker's. */
const copyOutputs = 'for path; do rm -rf -- "$0/$path"; done; exec cp -R -L --parents -- "$@" "$0"';

export async function runSteps(job: BuildJob, running: Running): Promise<Ran> {
  const { argv, steps, outputs = [], timeoutMs } = job;
  const { sandbox, log, signal } = running;
  const deadline = performance.now() + timeoutMs;
  const ran: Ran = { failed: false, timedOut: false, accesses: [] };
  const run = async (step: BuildStep, traced: boolean): Promise<boolean> => {
    const words = step.argv.map((word) => fillPlaces(word, { out: sandbox.out.inside }));
    const decoders = { stdout: new StringDecoder(), stderr: new StringDecoder() };
    const environment = { ...environmentOf(running), ...step.environment };
    signal.throwIfAborted();
    const exit = await sandbox.launcher.run(
      { argv: words, environment, cwd: sandbox.root.inside, traced },
      // With no head, the launcher passes everything on at once.
      { timeoutMs: Math.max(1, deadline - performance.now()), headBytes: 0, tailBytes: 0 },
      (stream, data) => log.print(decoders[stream].write(data)),
    );
    if (exit.spawnError) {
      throw new FarmError(
        `Cannot start the build command ${words[0]} ${sandbox.where} (${exit.spawnError}); ` +
          "install it or, if it is a file of the project, add it to the build's inputs.",
      );
    }
    if (traced) ran.accesses.push(exit.accesses);
    Object.assign(ran, { failed: !isSuccess(exit), timedOut: exit.timedOut });
    if (ran.failed) log.say(describeEnding(exit, timeoutMs));
    return !ran.failed;
  };
  for (const step of steps?.length ? steps : [{ argv, environment: {} }]) {
    log.line(
      `$ ${commandLine(step.argv.map((word) => fillPlaces(word, { out: sandbox.out.inside })))}`,
    );
    if (!(await run(step, running.traced))) return ran;
  }
  const copy = ["/bin/sh", "-c", copyOutputs, sandbox.out.inside, ...outputs];
  if (outputs.length > 0) await run({ argv: copy, environment: {} }, false);
  return ran;
}

function environmentOf({ sandbox, work }: Running): Record<string, string> {
  const { scratch, seesHost, home } = sandbox;
  return {
    // Compilers are often outside the standard folders, so a build does get the worker's PATH.
    ...baseEnvironment(scratch, seesHost ? process.env.PATH : undefined),
    ...(home && { HOME: home }),
    // The embedded farm builds inside the checkout, whose repository is no input.
    ...(seesHost && { GIT_CEILING_DIRECTORIES: work }),
  };
}
