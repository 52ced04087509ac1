// Runs tasks, one at a time, in one sandbox.

import fs from "node:fs";
import { join } from "node:path";
import { FarmError } from "../../core/errors.ts";
import {
  type Execution,
  fillPlaces,
  type Place,
  place,
  type ShardJob,
  type Step,
  type Task,
  type TaskReport,
} from "../../core/job.ts";
import type { Sanitized, SanitizerReport } from "../../core/sanitizer.ts";
import { ReportFinder } from "../crashes/report-finder.ts";
import { packageRoot } from "../host/package-root.ts";
import type { Command, Exit } from "../launcher/launcher.ts";
import { readOutcome, readSanitized } from "../toolchains/read-outcome.ts";
import { WarmProcesses } from "../warm/warm-processes.ts";
import { mirrorWith } from "./mirror.ts";
import type { PreparedVm } from "./prepare-vm.ts";
import { Repeats } from "./repeats.ts";
import { baseEnvironment, type Sandbox } from "./sandbox.ts";
import { limitsFor, transcript } from "./transcript.ts";

type Paths = Record<Place, string>;

export class Executor {
  private serial = 0;
  private hasHost = false;
  private readonly warm: WarmProcesses;

  constructor(
    private readonly sandbox: Sandbox,
    private readonly vm: PreparedVm,
    private readonly exitCodes: ShardJob["exitCodes"],
  ) {
    this.warm = new WarmProcesses(sandbox.launcher);
  }

  /** Throws only for trouble in the farm. Whatever the test does is an outcome. */
  async execute(task: Task): Promise<TaskReport> {
    const { generated, root } = this.sandbox;
    const mirror = `${generated.outside}/${task.id}`;
    try {
      if (task.generated) mirrorWith(mirror, root, task.generated.path, task.generated.content);
      const repeats = new Repeats(task.repeat > 1 ? task.methods : undefined);
      for (let round = 0; round < task.repeat; round++) repeats.add(await this.once(task));
      return { taskId: task.id, executions: repeats.executions(), emulator: this.vm.emulator };
    } finally {
      if (task.generated) fs.rmSync(mirror, { recursive: true, force: true });
    }
  }

  /** The chain of steps stops at the first that fails, and the last one run decides. */
  private async once(task: Task): Promise<Execution> {
    const { launcher, root, out, generated, scratch, where } = this.sandbox;
    const paths: Paths = {
      root: root.inside,
      vm: this.vm.file,
      out: out.inside,
      host: `${generated.inside}/host.dart`,
      generated: `${generated.inside}/${task.id}`,
      scratch: `${scratch}/${++this.serial}`,
    };
    const timeoutMs = this.vm.emulator ? task.emulatedTimeoutMs : task.timeoutMs;
    let execution: Execution = { outcome: "Pass", times: 1, timeMs: 0, peakMemoryKb: 0, log: "" };
    for (const step of task.steps) {
      const command = this.commandFor(step, paths);
      const warmExit = await this.tryWarm(step, paths, timeoutMs);
      const finder = new ReportFinder();
      const exit = warmExit ?? (await launcher.run(command, limitsFor(timeoutMs), finder.hear));
      if (exit.spawnError) {
        throw new FarmError(`Cannot start ${command.argv[0]} ${where}: ${exit.spawnError}.`);
      }
      const reports = finder.reports();
      const { log, stdout } = transcript(execution.log, command.argv, exit, {
        timeoutMs,
        whole: task.wholeLog,
        reports,
        excerpt: finder.excerpt,
      });
      execution = {
        ...this.observe(step, step === task.steps.at(-1), exit, reports),
        exitCode: exit.signal ? undefined : exit.code,
        times: 1,
        warm: execution.warm || warmExit !== undefined,
        timeMs: execution.timeMs + exit.timeMs,
        peakMemoryKb: Math.max(execution.peakMemoryKb, exit.peakMemoryKb),
        log,
        stdout: task.wholeLog ? stdout : undefined,
      };
      if (execution.outcome !== "Pass") break;
    }
    if (execution.outcome !== "Pass") this.sandbox.requireRoom?.(paths.scratch);
    launcher.clean(scratch);
    return execution;
  }

  private observe(
    { kind }: Step,
    isLast: boolean,
    exit: Exit,
    reports: SanitizerReport[],
  ): Pick<Execution, "outcome" | "runFailed" | "sanitized"> {
    if (reports.length === 0) return readOutcome(kind, exit, this.exitCodes);
    // A chain that stops early has not run the test, whatever report the test expects.
    const sanitized: Sanitized = isLast
      ? readSanitized(reports, kind, exit, this.exitCodes)
      : { reports, apart: { outcome: "Crash" } };
    return { outcome: "Crash", sanitized };
  }

  private async tryWarm(
    { warm, environment }: Step,
    paths: Paths,
    timeoutMs: number,
  ): Promise<Exit | undefined> {
    if (!warm) return undefined;
    // The process outlives each case's scratch folder, so its own is the one above those.
    const command = this.commandFor(
      { argv: warm.argv, environment },
      { ...paths, scratch: this.sandbox.scratch },
    );
    const request = warm.request.map((word) => fillPlaces(word, paths));
    if (warm.request.some((word) => word.includes(place("scratch")))) {
      // The launcher makes a scratch folder only on the way to a command, here one that cannot start.
      await this.sandbox.launcher.run(
        { ...command, argv: ["/"], scratch: paths.scratch },
        limitsFor(timeoutMs),
      );
    }
    const exit = await this.warm.run({ ...warm, request }, command, timeoutMs);
    return warm.onlyPasses && exit?.code !== 0 ? undefined : exit;
  }

  private commandFor(step: Pick<Step, "argv" | "environment">, paths: Paths): Command {
    if (step.argv.includes(place("host")) && !this.hasHost) {
      fs.copyFileSync(
        join(packageRoot, "runtime/warm/host.dart"),
        `${this.sandbox.generated.outside}/host.dart`,
      );
      this.hasHost = true;
    }
    const environment = baseEnvironment(paths.scratch, this.vm.searchPath);
    for (const [name, value] of Object.entries(step.environment)) {
      environment[name] = fillPlaces(value, paths);
    }
    const prefix = [place("vm"), place("out")].some((start) => step.argv[0]?.startsWith(start))
      ? this.vm.prefix
      : [];
    const argv = [...prefix, ...step.argv.map((argument) => fillPlaces(argument, paths))];
    return { argv, environment, cwd: paths.root, scratch: paths.scratch };
  }
}
