// Runs a run's build again on this machine, in that run's inputs.

import { ExitCode, UsageError } from "../../shared/errors/errors.ts";
import { doesNotStart } from "../../shared/runs/broken-build.ts";
import { settingOfBuild } from "../../worker/repro/shell.ts";
import { plainLines, printPlain } from "../terminal/output.ts";
import { enterShell, type Session } from "./session.ts";

export async function reproduceBuild(session: Session): Promise<number> {
  const { run, setup, result, options, files, worker, interrupts } = session;
  const { build, configuration, image } = setup;
  if (options.gdb || options.untilFail)
    throw new UsageError("--gdb and --until-fail are for tests; a build takes only --shell.");
  if (result?.actual === doesNotStart)
    throw new UsageError(
      `The build of run ${run.id} succeeded, and what it made does not start. \`farm log\` has that command, and \`farm artifacts\` fetches the VM.`,
    );
  if (!build) throw new UsageError(`Run ${run.id} built nothing in ${configuration}.`);
  if (options.shell) return enterShell(await settingOfBuild(build, files, worker.folder), session);

  const print = (text: string): void => void process.stdout.write(plainLines(text));
  const fault = await worker.build(build, { print, signal: interrupts.signal });
  interrupts.signal.throwIfAborted();
  const here = `Here the build ${fault ? "fails" : "succeeds"}.`;
  const didFail = result ? result.actual !== "Pass" : setup.shard === undefined;
  const system = image ? `the image ${image}` : "the worker's";
  printPlain(
    didFail === (fault !== undefined)
      ? `${here} That is the result of run ${run.id}.`
      : `${here} That is not the result of run ${run.id}; this machine's compiler and libraries may differ from ${system}.`,
  );
  return fault ? ExitCode.changes : ExitCode.green;
}
