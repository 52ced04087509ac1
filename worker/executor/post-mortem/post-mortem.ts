// Gathers what one executor's failing attempts leave: a crash's backtrace and core file, and the files
// that the test wrote. Trouble here is told in the log, and never changes or loses a result.

import {
  backtraceOf,
  noBacktrace,
  withBacktrace,
} from "../../../runtime/reports/crashes/backtrace-section.ts";
import { crashSignals, describeCrash } from "../../../runtime/reports/crashes/frames.ts";
import { messageOf } from "../../../shared/errors/errors.ts";
import {
  type Artifacts,
  type Execution,
  noCoreFile,
  type ShardJob,
  type Task,
} from "../../../shared/jobs/job.ts";
import type { Sandbox } from "../../sandboxes/sandbox.ts";
import type { PreparedVm } from "../prepare-vm.ts";
import {
  backtraceSeconds,
  coresOfOneCrash,
  limitsOfTest,
  mebibyte,
  type RunAllowance,
  standingOf,
} from "./allowance.ts";
import { type Caught, maxInspections } from "./catch.ts";
import { CrashRerunner, type CrashSite } from "./crash-rerunner.ts";
import { type FileKeeper, failureOf } from "./file-keeper.ts";
import type { LeftFiles } from "./left-files.ts";

export interface FailedAttempt {
  execution: Execution;
  /** Set if a signal ended a step, and no sanitizer has told why. */
  crashSite?: CrashSite;
  leftFiles?: LeftFiles;
}

export interface Findings {
  /** The attempt's log, with a backtrace if the attempt crashed. */
  log: string;
  artifacts?: Artifacts;
}

const crashesOfKind = { new: "new crashes", known: "known crashes", rerun: "reruns" };

export class PostMortem {
  private debugging?: Promise<{ sandbox: Sandbox; rerunner: CrashRerunner }>;
  private isClosed = false;

  /** `openDebugging` opens a sandbox like the executor's own, which also has gdb. */
  constructor(
    readonly files: FileKeeper,
    private readonly vm: PreparedVm,
    private readonly shard: Omit<ShardJob, "tasks">,
    private readonly allowance: RunAllowance,
    private readonly openDebugging: () => Promise<Sandbox>,
  ) {}

  async gather(task: Task, attempt: FailedAttempt): Promise<Findings> {
    const { execution, crashSite, leftFiles = { files: new Map(), omissions: [] } } = attempt;
    const failure = failureOf(task, execution) ?? execution.outcome;
    if (!crashSite || !crashSignals.includes(crashSite.signal))
      return { log: execution.log, artifacts: await this.files.upload(task, failure, leftFiles) };
    const caught = await this.catch(task, execution, crashSite);
    const { crash, trouble = "gdb found no frame." } = caught;
    const lines = crash?.frames.length ? backtraceOf(crash) : noBacktrace(trouble);
    const { core, omission } = this.coreOf(caught);
    const omissions = [...(omission ? [omission] : []), ...leftFiles.omissions];
    const artifacts = await this.files.upload(task, failure, { ...leftFiles, omissions }, core);
    await this.debugging?.then(({ rerunner }) => rerunner.clean());
    return { log: withBacktrace(execution.log, lines), artifacts };
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await this.closeDebugging();
  }

  private async catch(task: Task, execution: Execution, site: CrashSite): Promise<Caught> {
    const { allowance, shard, vm } = this;
    if (task.steps.slice(0, site.step + 1).some(({ request }) => request !== undefined))
      return { trouble: "A browser or a language server cannot be run again under gdb." };
    const standing = standingOf(task, execution.outcome);
    const kind = task.isRerun ? "rerun" : standing;
    // A slow new crash is worth waiting for once.
    const neededMs = kind === "new" ? 0 : execution.timeMs;
    if (this.isClosed || allowance.backtraceMsLeft(shard.configuration, kind) <= neededMs)
      return {
        trouble: `In one run, a worker spends at most ${backtraceSeconds[kind]} s on a configuration's ${crashesOfKind[kind]}. Use \`farm repro\` with --gdb for this one.`,
      };
    const started = performance.now();
    try {
      this.debugging ??= this.openDebugging().then((sandbox) => ({
        sandbox,
        rerunner: new CrashRerunner(sandbox, vm, shard),
      }));
      // A rerun that hangs need not be given all of a long timeout.
      const timeoutMs = Math.min(site.timeoutMs, 10 * execution.timeMs + 30_000);
      return await (await this.debugging).rerunner.catch(task, { ...site, timeoutMs });
    } catch (error) {
      await this.closeDebugging();
      return { trouble: messageOf(error) };
    } finally {
      allowance.noteBacktrace(shard.configuration, kind, performance.now() - started);
    }
  }

  private coreOf({ crash, core, trouble }: Caught): { core?: string; omission?: string } {
    if (!core) {
      const why =
        trouble ??
        `Under QEMU, it takes a 64-bit program that has survived fewer than ${maxInspections} signals.`;
      return { omission: `${noCoreFile} ${why}` };
    }
    const message = crash && describeCrash(crash);
    if (message && !this.allowance.takeCore(`${this.shard.configuration} ${message}`))
      return {
        omission: `The core file was not kept: ${coresOfOneCrash} others of this run have the same top frames.`,
      };
    const partial = `The core file has the stacks, but not all of the other memory: it holds at most ${limitsOfTest.coreBytes / mebibyte} MiB, and no vast mapping.`;
    return { core: core.file, omission: core.isPartial ? partial : undefined };
  }

  private async closeDebugging(): Promise<void> {
    const { debugging } = this;
    this.debugging = undefined;
    // A sandbox that did not open, or is lost, has nothing more to say.
    await debugging?.then(({ sandbox }) => sandbox.close()).catch(() => {});
  }
}
