// Turns a step into the command that a launcher takes, in one sandbox.

import fs from "node:fs";
import { basename } from "node:path";
import { shellLineOf } from "../../runtime/reports/exit/transcript.ts";
import { isWithin } from "../../shared/files/source-tree.ts";
import { programsFolder } from "../../shared/host/package-root.ts";
import { fillPlaces, place, type Step } from "../../shared/jobs/job.ts";
import { baseEnvironment } from "../../shared/processes/environment.ts";
import type { Command, OnOutput } from "../../shared/processes/launcher.ts";
import { makeFolder } from "../files/unpack.ts";
import type { Sandbox } from "../sandboxes/sandbox.ts";
import type { CaseFiles, Paths } from "./case-files.ts";
import type { Emulation } from "./emulation.ts";
import type { PreparedVm } from "./prepare-vm.ts";

export interface AttemptOptions {
  observed: boolean;
  mayBeWarm?: boolean;
  pipelined?: boolean;
}

export interface StepOptions extends AttemptOptions {
  timeoutMs: number;
  hear: OnOutput;
}

export interface PreparedCommand {
  command: Command;
  /** The command line as the log shows it. */
  shown: string;
  isEmulated: boolean;
}

/** The shell becomes the command, so signals and exit codes are the command's own. */
function redirected(argv: string[], stdin: string | undefined, mergesStderr = false): string[] {
  if (stdin === undefined && !mergesStderr) return argv;
  const script = `exec <"$1"${mergesStderr ? " 2>&1" : ""} && shift && exec "$@"`;
  return ["/bin/sh", "-c", script, "sh", stdin ?? "/dev/null", ...argv];
}

function namesOwnProgram(word: string): boolean {
  return word === place("host") || word.includes(place("programs"));
}

/** A VM in one of these is still there when the log is read. */
const systemFolder = /^(\/usr(\/local)?)?\/s?bin$/;

/** Puts the placeholder of a sandbox's folder in place of its path. The innermost folder counts. */
function named(path: string, { root, out, vmHome }: Sandbox): string {
  const [found] = Object.entries({ root, out, vmHome })
    .filter(([, { inside }]) => isWithin(path, inside) && !systemFolder.test(inside))
    .sort(([, a], [, b]) => b.inside.length - a.inside.length);
  return found ? `{${found[0]}}${path.slice(found[1].inside.length)}` : path;
}

export class Commands {
  private hasPrograms = false;
  private readonly shownVm: string;

  constructor(
    private readonly sandbox: Sandbox,
    private readonly vm: PreparedVm,
    private readonly files: CaseFiles,
    private readonly emulation: Emulation,
  ) {
    this.shownVm = named(vm.file, sandbox);
  }

  async of(
    step: Omit<Step, "kind">,
    paths: Paths,
    { observed, pipelined }: AttemptOptions,
  ): Promise<PreparedCommand> {
    const { vm, emulation } = this;
    if (step.argv.some(namesOwnProgram)) this.providePrograms();
    const asArguments = emulation.isMixed ? { ...paths, vm: emulation.startableVm() } : paths;
    const environment = {
      ...baseEnvironment(paths.scratch, vm.searchPath),
      ...emulation.environment(),
    };
    if (vm.libraryPath) environment.LD_LIBRARY_PATH = vm.libraryPath;
    for (const [name, value] of Object.entries(step.environment))
      environment[name] = fillPlaces(value, asArguments);
    const cwd =
      step.cwd === undefined ? paths.root : this.files.realFolder(fillPlaces(step.cwd, paths));
    const [written = "", ...rest] = step.argv;
    const program = fillPlaces(written, paths);
    const prefix = await emulation.prefixFor(written, program, cwd);
    const own = [...prefix, program, ...rest.map((argument) => fillPlaces(argument, asArguments))];
    const stdin = step.stdin === undefined ? undefined : fillPlaces(step.stdin, paths);
    const argv = redirected(own, stdin, step.mergesStderr);
    return {
      command: { argv, environment, cwd, scratch: paths.scratch, observed, pipelined },
      shown: this.shown(step, prefix),
      isEmulated: prefix.length > 0,
    };
  }

  /** A sandbox's folders are gone by the time that the log is read, so the line has their placeholders. */
  private shown({ argv, cwd, stdin, mergesStderr }: Omit<Step, "kind">, prefix: string[]): string {
    const filled = (text: string): string => fillPlaces(text, { vm: this.shownVm });
    const qemu = prefix.map((word, at) => (at === 0 ? basename(word) : named(word, this.sandbox)));
    return shellLineOf({
      argv: [...qemu, ...argv.map(filled)],
      cwd: cwd && filled(cwd),
      stdin: stdin && filled(stdin),
      mergesStderr,
    });
  }

  /** A long-lived process outlives each case's scratch folder, so it gets the folder above those. */
  async longLived(
    argv: string[],
    environment: Step["environment"],
    paths: Paths,
  ): Promise<Command> {
    const own = { ...paths, scratch: this.sandbox.scratch };
    return (await this.of({ argv, environment }, own, { observed: true })).command;
  }

  private providePrograms(): void {
    if (this.hasPrograms) return;
    const folder = `${this.sandbox.generated.outside}/programs`;
    fs.cpSync(programsFolder, folder, { recursive: true });
    makeFolder(folder, 0o755);
    this.hasPrograms = true;
  }
}
