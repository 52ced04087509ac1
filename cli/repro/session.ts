// What reproducing a test and reproducing a build have in common.

import type { CaseSetup } from "../../shared/api/repro.ts";
import type { Teardown } from "../../shared/async/teardown.ts";
import type { Result, Run } from "../../shared/runs/run.ts";
import type { LocalWorker } from "../../worker/repro/local-worker.ts";
import type { RunFiles } from "../../worker/repro/run-files.ts";
import { openShell, type ShellSetting } from "../../worker/repro/shell.ts";
import type { Farm } from "../farms/farm.ts";
import { onInterrupt } from "../process/interrupts.ts";
import { print, printPlain } from "../terminal/output.ts";

export interface ReproOptions {
  config?: string;
  gdb?: boolean;
  ex?: string[];
  break?: string[];
  shell?: boolean;
  /** A number is the most attempts. */
  untilFail?: true | number;
}

export interface Session {
  farm: Farm;
  run: Run;
  setup: CaseSetup;
  /** The run's result. A build that passed has none. */
  result?: Result;
  options: ReproOptions;
  files: RunFiles;
  worker: LocalWorker;
  interrupts: Interrupts;
  teardown: Teardown;
}

/** Ctrl-C ends the command, except while gdb or a shell has the terminal. */
export class Interrupts {
  private readonly stopping = new AbortController();
  readonly signal = this.stopping.signal;
  /** While this is set, it takes the place of ending the command. */
  instead?: () => void;

  constructor(teardown: Teardown) {
    onInterrupt(teardown, (name) =>
      name === "SIGINT" && this.instead ? this.instead() : this.stopping.abort(),
    );
  }
}

/** Returns the shell's exit code. */
export function enterShell(setting: ShellSetting, { interrupts }: Session): Promise<number> {
  printPlain(`This shell is in ${setting.cwd}, which goes when you leave it. To run it:`);
  for (const line of setting.lines) printPlain(`  ${line}`);
  print('`eval "$FARM_COMMAND"` does the same.');
  interrupts.instead = () => {};
  return openShell(setting, interrupts.signal);
}
