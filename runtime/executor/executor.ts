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
import type { Outcome } from "../../core/outcome.ts";
import { packageRoot } from "../host/package-root.ts";
import type { Command, Exit } from "../launcher/launcher.ts";
import { readOutcome } from "../toolchains/read-outcome.ts";
import { WarmProcesses } from "../warm/warm-processes.ts";
import { mirrorWith } from "./mirror.ts";
import type { PreparedVm } from "./prepare-vm.ts";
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
      const byOutcome = new Map<Outcome, Execution>();
      for (let round = 0; round < task.repeat; round++) {
        const execution = await this.once(task);
        const same = byOutcome.get(execution.outcome);
        if (same) same.times++;
        else byOutcome.set(execution.outcome, execution);
      }
      return { taskId: task.id, executions: [...byOutcome.values()], emulator: this.vm.emulator };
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
      const exit = warmExit ?? (await launcher.run(command, limitsFor(timeoutMs)));
      if (exit.spawnError) {
        throw new FarmError(`Cannot start ${command.argv[0]} ${where}: ${exit.spawnError}.`);
      }
      execution = {
        ...readOutcome(step.kind, exit, this.exitCodes),
        times: 1,
        warm: execution.warm || warmExit !== undefined,
        timeMs: execution.timeMs + exit.timeMs,
        peakMemoryKb: Math.max(execution.peakMemoryKb, exit.peakMemoryKb),
        log: execution.log + transcript(command.argv, exit, timeoutMs, task.wholeLog),
      };
      if (execution.outcome !== "Pass") break;
    }
    if (execution.outcome !== "Pass") this.sandbox.requireRoom?.(paths.scratch);
    launcher.clean(scratch);
    return execution;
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
