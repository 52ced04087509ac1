// Opens a shell with the folder and the variables of a test or a build.

import fs from "node:fs";
import { join } from "node:path";
import type { BuildJob } from "../../shared/jobs/build.ts";
import { fillPlaces } from "../../shared/jobs/job.ts";
import { baseEnvironment } from "../../shared/processes/environment.ts";
import type { Command } from "../../shared/processes/launcher.ts";
import { commandLine } from "../../shared/text/text.ts";
import { restoreOrderOfTimes } from "../files/unpack.ts";
import { runInForeground } from "./foreground.ts";
import type { RunFiles } from "./run-files.ts";
import type { StagedCase } from "./staged-case.ts";

export interface ShellSetting extends Pick<Command, "cwd" | "environment"> {
  /** The commands to type there, in order. */
  lines: string[];
}

type ShownCommand = Pick<Command, "argv" | "cwd" | "environment">;

/** The shell starts as the last command would, since that is the test itself. */
export function settingOf(commands: ShownCommand[]): ShellSetting {
  const { cwd, environment } = commands.at(-1) as ShownCommand;
  const lines = commands.map((command) => {
    const unset = Object.keys(environment).filter((name) => !(name in command.environment));
    const own = Object.entries(command.environment).filter(
      ([name, value]) => environment[name] !== value,
    );
    const changes = [
      ...unset.flatMap((name) => ["-u", name]),
      ...own.map((pair) => pair.join("=")),
    ];
    const line = commandLine([...(changes.length > 0 ? ["env", ...changes] : []), ...command.argv]);
    return command.cwd === cwd ? line : `(${commandLine(["cd", command.cwd])} && ${line})`;
  });
  return { cwd, environment, lines };
}

export async function settingOfCase({ task, commandOf }: StagedCase): Promise<ShellSetting> {
  const commands: Command[] = [];
  for (const step of task.steps) commands.push((await commandOf(step)).command);
  return settingOf(commands);
}

export async function settingOfBuild(
  job: BuildJob,
  files: RunFiles,
  parent: string,
): Promise<ShellSetting> {
  const [cwd, out, scratch] = [join(parent, "src"), join(parent, "out"), join(parent, "tmp")];
  restoreOrderOfTimes(await files.unpack(job.inputs, cwd), cwd);
  for (const folder of [out, scratch]) fs.mkdirSync(folder);
  const steps = job.steps?.length ? job.steps : [{ argv: job.argv, environment: {} }];
  return settingOf(
    steps.map(({ argv, environment }) => ({
      argv: argv.map((word) => fillPlaces(word, { out })),
      environment: { ...baseEnvironment(scratch, process.env.PATH), ...environment },
      cwd,
    })),
  );
}

/** Returns the shell's exit code. FARM_COMMAND there holds all of the commands as one. */
export function openShell(setting: ShellSetting, signal: AbortSignal): Promise<number> {
  const { cwd, environment, lines } = setting;
  const { SHELL, TERM } = process.env;
  const env = { TERM, ...environment, FARM_COMMAND: lines.join(" && ") };
  return runInForeground([SHELL || "/bin/sh"], { cwd, env }, signal);
}
