// Drives one gdb inside a sandbox. gdb reads files that the code under test made, so it gets no more
// than a test does: the same confinement, a bare environment, and limits on its time and output.

import { randomUUID } from "node:crypto";
import { maxFrames } from "../../../runtime/reports/crashes/frames.ts";
import { distrustfulGdbOptions } from "../../../runtime/vm/debugger.ts";
import { FarmError } from "../../../shared/errors/errors.ts";
import { baseEnvironment } from "../../../shared/processes/environment.ts";
import { HeldProcess } from "../../launcher/held-process.ts";
import type { Gdb, Sandbox } from "../../sandboxes/sandbox.ts";
import { type Deadline, OutOfTime } from "./launcher-tool.ts";

export interface GdbTarget {
  program: string;
  /** The folder from which the program's relative paths start. */
  cwd: string;
  core?: string;
  sysroot?: string;
}

const maxOutput = 2 ** 20;

const settings = [
  "set prompt",
  "set confirm off",
  "set width 0",
  "set height 0",
  "set print elements 60",
  // A worker's own symbols for the C library are slow to load, and would make its frames unlike another's.
  "set debug-file-directory",
];

export class GdbSession {
  private readonly process: HeldProcess;
  /** Ends each answer. gdb prints the program's strings, which cannot guess this. */
  private readonly marker = randomUUID();

  constructor(
    sandbox: Sandbox,
    gdb: Gdb,
    { program, cwd, core, sysroot }: GdbTarget,
    private readonly deadline: Deadline,
  ) {
    const own = [`set solib-search-path ${cwd}:/`, ...(sysroot ? [`set sysroot ${sysroot}`] : [])];
    const argv = [
      ...[...gdb.argv, "-nx", "-q", ...distrustfulGdbOptions],
      ...[...settings, ...own].flatMap((setting) => ["-iex", setting]),
      ...[`--se=${program}`, ...(core ? [`--core=${core}`] : [])],
    ];
    // With a home that the test cannot write to, gdb's Python imports nothing of the test's.
    const environment = { ...baseEnvironment("/nonexistent"), ...gdb.environment };
    this.process = new HeldProcess(sandbox.launcher, { argv, environment, cwd: "/" }, maxOutput);
  }

  /** Returns what the commands print to stdout. One that fails prints nothing there. */
  async run(...commands: string[]): Promise<string> {
    const { marker, process } = this;
    const line = [...commands, `echo ${marker}\\n`, ""].join("\n");
    const read = (stdout: string): string | undefined =>
      stdout.includes(marker) ? stdout.slice(0, stdout.indexOf(marker)) : undefined;
    const answer = await process.ask({ line, read }, this.deadline.at - performance.now());
    if (answer !== undefined) return answer;
    if (process.ending === undefined) throw new OutOfTime("The time ran out.");
    const cause = process.ending || process.output.stderr.trim().slice(-300) || "it said nothing";
    throw new FarmError(`gdb ended before its answer: ${cause}.`);
  }

  /** Returns the current thread's frames, and gdb's word on why they end. */
  async backtrace(): Promise<string[]> {
    // Whatever gdb has printed on its own must not count, such as the frame at which a core stopped.
    await this.run();
    const lines = (await this.run(`backtrace ${maxFrames}`)).split("\n");
    return lines.filter((line) => /^(#\d+ |Backtrace stopped)/.test(line));
  }

  close(): Promise<void> {
    return this.process.kill();
  }
}
