// Gets a crash's backtrace and core file by running the case again. The rerun has a sandbox of its
// own, so it changes nothing that a later test sees, and nothing of it goes into the result but text.

import fs from "node:fs";
import { join } from "node:path";
import { signalBehind } from "../../../runtime/reports/crashes/signals.ts";
import { limitsFor } from "../../../runtime/reports/exit/transcript.ts";
import { missingGdb } from "../../../runtime/vm/debugger.ts";
import { once } from "../../../shared/collections/groups.ts";
import type { Machine } from "../../../shared/configuration/platform.ts";
import { FarmError } from "../../../shared/errors/errors.ts";
import { thisHost } from "../../../shared/host/this-host.ts";
import type { ShardJob, Step, Task } from "../../../shared/jobs/job.ts";
import { baseEnvironment } from "../../../shared/processes/environment.ts";
import { isSuccess } from "../../../shared/processes/launcher.ts";
import { count } from "../../../shared/text/text.ts";
import { type Gdb, runTool, type Sandbox } from "../../sandboxes/sandbox.ts";
import { CaseFiles, pathsIn } from "../case-files.ts";
import { Commands } from "../commands.ts";
import { Emulation } from "../emulation.ts";
import type { PreparedVm } from "../prepare-vm.ts";
import type { CatchRequest, Caught, Rerun } from "./catch.ts";
import { catchGuest } from "./catch-guest.ts";
import { catchNative } from "./catch-native.ts";
import { elfMachines } from "./core-file.ts";
import { deadlineIn, OutOfTime } from "./launcher-tool.ts";
import { DescriptionLearnt } from "./x86-description.ts";

/** Where and how an attempt crashed. */
export interface CrashSite {
  step: number;
  signal: string;
  /** The time limit of each of the attempt's steps. */
  timeoutMs: number;
}

/** A crash that comes and goes gets this many reruns, unless they take longer than this. */
const [maxReruns, patienceMs] = [10, 5000];

export class CrashRerunner {
  private readonly files: CaseFiles;
  private readonly commands: Commands;
  private coreNames: string[] = [];

  constructor(
    private readonly sandbox: Sandbox,
    private readonly vm: PreparedVm,
    private readonly shard: Omit<ShardJob, "tasks">,
  ) {
    this.files = new CaseFiles(sandbox);
    this.commands = new Commands(sandbox, vm, this.files, new Emulation(sandbox, vm, shard));
  }

  /** The core file lasts until `clean`. Without a crash, `trouble` says why. */
  async catch(task: Task, site: CrashSite): Promise<Caught> {
    const gdb = await this.findGdb();
    const lack = gdb ? undefined : missingGdb(this.shard.machine, "on this worker").message;
    if (lack && this.vm.emulator) return { trouble: lack };
    const started = performance.now();
    let reruns = 0;
    try {
      while (reruns < maxReruns && performance.now() - started < patienceMs) {
        reruns++;
        const { exitCode, caught } = await this.rerun(task, site, gdb);
        if (signalBehind(exitCode) !== site.signal) continue;
        const unseen = this.vm.emulator
          ? "No process that gdb could follow died of the signal. It cannot follow a fork under QEMU, or a QEMU that is started without the variable QEMU_GDB."
          : `The command ended with code ${exitCode} again, but none of its own programs died of ${site.signal}.`;
        return caught ? { trouble: lack, ...caught } : { trouble: lack ?? unseen };
      }
    } catch (error) {
      if (!(error instanceof OutOfTime)) throw error;
      return { trouble: lack ?? "The rerun reached its time limit before it crashed." };
    }
    const gone = `The crash did not happen again in ${count(reruns, "rerun")}.`;
    return { trouble: lack ? `${gone} ${lack}` : gone };
  }

  clean(): void {
    for (const name of this.coreNames.splice(0))
      fs.rmSync(join(this.sandbox.generated.outside, name), { force: true });
    this.sandbox.launcher.clean(this.sandbox.scratch);
  }

  private readonly findGdb = once(async (): Promise<Gdb | undefined> => {
    for (const gdb of this.sandbox.gdbs) {
      const environment = { ...baseEnvironment("/nonexistent"), ...gdb.environment };
      if (isSuccess(await runTool(this.sandbox, [...gdb.argv, "--version"], { environment })))
        return gdb;
    }
    return undefined;
  });

  private async rerun(task: Task, site: CrashSite, gdb?: Gdb): Promise<Rerun> {
    if (this.vm.emulator && gdb) {
      const underGdb = async (): Promise<Rerun> =>
        catchGuest({ ...(await this.prepare(task, site, this.shard.machine)), gdb });
      const rerun = await underGdb().catch((error: unknown) => {
        if (error instanceof DescriptionLearnt) return underGdb();
        throw error;
      });
      // A case for another architecture may have crashed in one of the worker's own programs.
      if (rerun.caught || signalBehind(rerun.exitCode) !== site.signal) return rerun;
    }
    const { machine } = thisHost();
    if (!elfMachines[machine]) throw new FarmError("Only a 64-bit worker can catch a crash.");
    return catchNative({ ...(await this.prepare(task, site, machine)), gdb });
  }

  /** Runs the steps before the one that crashed. */
  private async prepare(task: Task, site: CrashSite, machine: Machine): Promise<CatchRequest> {
    const { sandbox, vm } = this;
    const { step, signal, timeoutMs } = site;
    this.clean();
    const { paths } = await this.files.stage(task, pathsIn(sandbox, vm.file, 1), false);
    const commandOf = async (each: Step) =>
      (await this.commands.of(each, paths, { observed: false })).command;
    for (const earlier of task.steps.slice(0, step))
      await sandbox.launcher.run(await commandOf(earlier), limitsFor(timeoutMs));
    const command = await commandOf(task.steps[step] as Step);
    const newCoreName = (): string => {
      const name = `core-${this.coreNames.length}`;
      this.coreNames.push(name);
      return name;
    };
    return { sandbox, command, machine, signal, deadline: deadlineIn(timeoutMs), newCoreName };
  }
}
