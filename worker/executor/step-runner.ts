// Gets one step done: in a fresh process, in a long-lived one, or through a driver.

import { limitsFor } from "../../runtime/reports/exit/transcript.ts";
import { describeRequest, requestOf } from "../../shared/jobs/driver.ts";
import { fillPlaces, place, type Step } from "../../shared/jobs/job.ts";
import { streams } from "../../shared/outcomes/check.ts";
import type { Command, Exit } from "../../shared/processes/launcher.ts";
import type { Sandbox } from "../sandboxes/sandbox.ts";
import { WarmProcesses } from "../warm/warm-processes.ts";
import type { Paths } from "./case-files.ts";
import type { Commands, PreparedCommand, StepOptions } from "./commands.ts";
import { Drivers } from "./drivers.ts";
import { KernelRunner } from "./kernel-runner.ts";

export interface StepResult extends PreparedCommand {
  exit: Exit;
  isWarm: boolean;
}

export class StepRunner {
  readonly drivers: Drivers;
  private readonly warm: WarmProcesses;
  private readonly kernels: KernelRunner;

  constructor(
    private readonly sandbox: Sandbox,
    private readonly commands: Commands,
  ) {
    this.warm = new WarmProcesses(sandbox.launcher);
    this.kernels = new KernelRunner(sandbox, commands, this.warm);
    this.drivers = new Drivers(sandbox);
  }

  async run(
    step: Step,
    paths: Paths,
    options: StepOptions & Pick<Command, "keepsFiles">,
  ): Promise<StepResult> {
    if (step.request !== undefined) return this.drive(step, step.request, paths, options);
    const { timeoutMs, hear, keepsFiles } = options;
    const prepared = await this.commands.of(step, paths, options);
    prepared.command.keepsFiles = keepsFiles;
    const warmExit = options.mayBeWarm ? await this.tryWarm(step, paths, options) : undefined;
    const exit =
      warmExit ?? (await this.sandbox.launcher.run(prepared.command, limitsFor(timeoutMs), hear));
    return { ...prepared, exit, isWarm: warmExit !== undefined };
  }

  private async drive(
    step: Step,
    json: string,
    paths: Paths,
    options: StepOptions,
  ): Promise<StepResult> {
    const { timeoutMs, hear, observed } = options;
    const isKept = options.mayBeWarm === true && step.warm !== undefined;
    const request = requestOf(json, (text) => fillPlaces(text, paths));
    const lasting = { ...paths, scratch: this.sandbox.driver.home };
    const prepared = await this.commands.of(step, lasting, { observed });
    const driven = await this.drivers.run(prepared.command, request, { timeoutMs, isKept });
    for (const stream of streams) hear(stream, driven.exit[stream].kept);
    return { ...prepared, ...driven, shown: `${prepared.shown} # ${describeRequest(request)}` };
  }

  private async tryWarm(step: Step, paths: Paths, options: StepOptions): Promise<Exit | undefined> {
    const { warm, environment } = step;
    const { timeoutMs } = options;
    if (!warm) return undefined;
    if (warm.protocol === "frontend_server") return this.kernels.run(step, warm, paths, options);
    const command = await this.commands.longLived(warm.argv, environment, paths);
    const request = warm.request.map((word) => fillPlaces(word, paths));
    if (warm.request.some((word) => word.includes(place("scratch")))) {
      // The launcher makes a scratch folder only on the way to a command, here one that cannot start.
      const unstartable = { ...command, argv: ["/"], scratch: paths.scratch };
      await this.sandbox.launcher.run(unstartable, limitsFor(timeoutMs));
    }
    return this.warm.run({ ...warm, request }, command, timeoutMs);
  }
}
