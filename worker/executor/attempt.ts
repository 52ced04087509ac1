// Makes one attempt at a task: its commands in order, up to the first that fails.

import { ReportFinder } from "../../runtime/reports/crashes/report-finder.ts";
import { signalBehind } from "../../runtime/reports/crashes/signals.ts";
import {
  endsAsExpected,
  judgeExit,
  type References,
  skipsByCode,
} from "../../runtime/reports/exit/judge-exit.ts";
import { readOutcome, readSanitized } from "../../runtime/reports/exit/read-outcome.ts";
import { limitsFor, transcriptOf, withReport } from "../../runtime/reports/exit/transcript.ts";
import { FarmError } from "../../shared/errors/errors.ts";
import {
  type Execution,
  fillPlaces,
  place,
  type ShardJob,
  type Step,
  type StepKind,
  type Task,
} from "../../shared/jobs/job.ts";
import { notStartedCodes, type Reads } from "../../shared/jobs/reads.ts";
import { streams } from "../../shared/outcomes/check.ts";
import { crashes } from "../../shared/outcomes/outcome.ts";
import type { SanitizerFindings, SanitizerReport } from "../../shared/outcomes/sanitizer.ts";
import { stepHeading } from "../../shared/outcomes/step-line.ts";
import { type Accesses, joinAccesses, unobserved } from "../../shared/processes/accesses.ts";
import { type Command, type Exit, isSuccess } from "../../shared/processes/launcher.ts";
import type { ReadNamer } from "../reads/read-namer.ts";
import type { Sandbox } from "../sandboxes/sandbox.ts";
import { runTool } from "../sandboxes/sandbox.ts";
import { CaseFiles, type Paths, pathsIn, type Staged } from "./case-files.ts";
import type { AttemptOptions } from "./commands.ts";
import { Commands } from "./commands.ts";
import { Emulation } from "./emulation.ts";
import type { CrashSite } from "./post-mortem/crash-rerunner.ts";
import type { EndedAttempt, FileKeeper } from "./post-mortem/file-keeper.ts";
import type { FailedAttempt } from "./post-mortem/post-mortem.ts";
import type { PreparedVm } from "./prepare-vm.ts";
import type { SkipsByOutput } from "./skip-patterns.ts";
import { StepRunner } from "./step-runner.ts";

export interface Attempt extends FailedAttempt {
  reads: Reads;
  /** A signal cut short a call that was stopped only to be watched. */
  wasInterrupted: boolean;
}

/** How far the commands came. */
interface StepsRun {
  execution: Execution;
  accesses?: Accesses;
  /** The last step's exit, if that step was reached and no sanitizer reported. */
  exit?: Exit;
  crashSite?: CrashSite;
  files?: Exit["files"];
}

/** The launcher did not start a pipelined command, because it was behind a slow one. */
class Cancelled extends Error {}

export const pipelineScratch = 0;

/** These errors blame the program's file, and not the machine, for a failed start. */
const fileErrors = ["ENOENT", "EACCES", "EISDIR", "ENOTDIR"];

const compilingKinds: StepKind[] = ["compiler", "gen_kernel", "snapshot", "analyzer", "dart2wasm"];

export class AttemptRunner {
  private serial = 0;
  private readonly steps: StepRunner;
  private readonly files: CaseFiles;
  private readonly emulation: Emulation;
  private readonly commands: Commands;

  constructor(
    private readonly sandbox: Sandbox,
    private readonly vm: PreparedVm,
    private readonly shard: Omit<ShardJob, "tasks">,
    private readonly namer: ReadNamer,
    private readonly skipsByOutput: SkipsByOutput,
    private readonly keeper: FileKeeper,
  ) {
    this.files = new CaseFiles(sandbox);
    this.emulation = new Emulation(sandbox, vm, shard);
    this.commands = new Commands(sandbox, vm, this.files, this.emulation);
    this.steps = new StepRunner(sandbox, this.commands);
  }

  async attempt(task: Task, given: AttemptOptions): Promise<Attempt> {
    const { launcher, scratch, requireRoom } = this.sandbox;
    // Only watching shows what a script starts.
    const mustWatch =
      this.emulation.isMixed &&
      !(this.vm.prefix.length > 0 && task.steps[0]?.argv[0] === place("vm"));
    const options = mustWatch ? { ...given, observed: true } : given;
    const scratchNumber = options.pipelined ? pipelineScratch : ++this.serial;
    const paths = pathsIn(this.sandbox, this.vm.file, scratchNumber);
    const staged = await this.files.stage(task, paths, options.observed);
    const ran = await this.runSteps(task, staged, options);
    const reported = await this.withReportFile(task, ran, staged.paths);
    const fate = options.pipelined ? (ran.files ?? "none") : undefined;
    const ended: EndedAttempt = { task, paths: staged.paths, accesses: ran.accesses, fate };
    const early = await this.keeper.beforeCheck(ended, reported.execution);
    const { execution, accesses } = await this.applyCheck(task, reported, paths, options);
    if (!options.pipelined) {
      execution.screenshot = await this.steps.drivers.finish(execution.outcome !== "Pass");
      if (execution.outcome !== "Pass") requireRoom?.(staged.paths.scratch);
    }
    const leftFiles = await this.keeper.afterAttempt(ended, execution, early);
    if (!options.pipelined || fate === "kept") launcher.clean(scratch);
    const failed = execution.outcome !== "Pass" || task.methods !== undefined;
    return {
      execution,
      crashSite: crashes.includes(execution.outcome) ? ran.crashSite : undefined,
      leftFiles,
      reads: this.namer.readsOf(accesses ?? unobserved, failed),
      wasInterrupted: accesses?.gaps.includes("interrupted") ?? false,
    };
  }

  /** Returns undefined if the launcher cancelled the task, because it was behind a slow one. */
  attemptPipelined(task: Task): Promise<Attempt | undefined> {
    return this.attempt(task, { observed: !task.unwatched, pipelined: true }).catch((error) => {
      if (error instanceof Cancelled) return undefined;
      throw error;
    });
  }

  private timeoutOf(task: Task): number {
    return this.vm.emulator ? task.emulatedTimeoutMs : task.timeoutMs;
  }

  private async runSteps(task: Task, staged: Staged, options: AttemptOptions): Promise<StepsRun> {
    const { paths } = staged;
    const timeoutMs = this.timeoutOf(task);
    let execution: Execution = { outcome: "Pass", times: 1, timeMs: 0, peakMemoryKb: 0, log: "" };
    let { accesses } = staged;
    let wasEmulated = false;
    let ending: Pick<StepsRun, "crashSite" | "files"> = {};
    if (task.reportFile && !task.reportFile.startsWith(place("scratch")))
      await runTool(this.sandbox, ["rm", "-f", "--", fillPlaces(task.reportFile, paths)]);
    for (const step of task.steps) {
      const finder = new ReportFinder();
      const result = await this.steps.run(step, paths, {
        ...options,
        timeoutMs,
        hear: finder.onOutput,
        keepsFiles: options.pipelined ? this.keeper.holdFor(task) : undefined,
      });
      const { command, shown, isEmulated, exit, isWarm } = result;
      accesses = joinAccesses(accesses, exit.accesses);
      ending = { files: exit.files };
      if (exit.spawnError) {
        const why = this.whyUnstarted(step, command, exit.spawnError);
        const log = `${execution.log}${stepHeading}${shown}\n--- ${why}\n`;
        execution = { ...execution, outcome: "Fail", runFailed: undefined, log };
        break;
      }
      wasEmulated ||= isEmulated;
      const reports = finder.reports();
      const circumstances = { timeoutMs, whole: task.wholeLog, reports, excerpt: finder.excerpt };
      const { log, stdout } = transcriptOf(execution.log, shown, exit, circumstances);
      // A compiler that did not start would count as a compile error, which many tests expect.
      if (compilingKinds.includes(step.kind) && !exit.signal && notStartedCodes.includes(exit.code))
        throw new FarmError(`A compiler did not start ${this.sandbox.where}:\n${log.slice(-2000)}`);
      const isLast = step === task.steps.at(-1);
      execution = {
        ...(await this.outcomeOf(task, step, exit, reports)),
        exitCode: exit.signal ? undefined : exit.code,
        times: 1,
        warm: execution.warm || isWarm,
        timeMs: execution.timeMs + exit.timeMs,
        peakMemoryKb: Math.max(execution.peakMemoryKb, exit.peakMemoryKb),
        log,
        stdout: task.wholeLog ? stdout : undefined,
      };
      const signal = exit.signal ?? signalBehind(exit.code);
      if (signal && reports.length === 0)
        ending.crashSite = { step: task.steps.indexOf(step), signal, timeoutMs };
      if (execution.skipped) break;
      if (isLast && this.emulation.isMixed && !wasEmulated && !exit.timedOut)
        this.emulation.requireGuestIn(accesses, exit, command.argv[0] ?? "");
      if (isLast)
        return { ...ending, execution, accesses, exit: reports.length > 0 ? undefined : exit };
      if (execution.outcome !== "Pass") break;
    }
    return { ...ending, execution, accesses };
  }

  /** Throws unless the program belongs to the project or the case, which is then at fault. */
  private whyUnstarted(
    { kind, argv: [program = ""] }: Step,
    { argv, pipelined }: Command,
    cause: string,
  ): string {
    if (pipelined && cause === "ECANCELED") throw new Cancelled();
    const isOwn = kind === "custom" && program.includes("/") && !program.startsWith("/");
    if (isOwn && fileErrors.includes(cause) && argv[0] !== "/bin/sh")
      return cause === "EACCES"
        ? "not started: it is not executable"
        : "not started: there is no such program";
    throw new FarmError(`Cannot start ${argv[0]} ${this.sandbox.where}: ${cause}.`);
  }

  private async outcomeOf(
    { steps, check }: Task,
    step: Step,
    exit: Exit,
    reports: SanitizerReport[],
  ): Promise<Pick<Execution, "outcome" | "runFailed" | "sanitized" | "skipped">> {
    const { exitCodes } = this.shard;
    const isLast = step === steps.at(-1);
    if (reports.length > 0) {
      // A chain that stops early has not run the test, whatever report the test expects.
      const sanitized: SanitizerFindings = isLast
        ? readSanitized(reports, step.kind, exit, exitCodes)
        : { reports, apart: { outcome: "Crash" } };
      return { outcome: "Crash", sanitized };
    }
    const usual = readOutcome(step.kind, exit, exitCodes);
    if (skipsByCode(check, exit) || (check && (await this.skipsByOutput(check, exit, usual))))
      return { outcome: "Pass", skipped: true };
    if (isLast || step.kind !== "custom") return usual;
    // What comes before a test's last command prepares it.
    const isUnexplained = usual.outcome === "RuntimeError" && !(exit.code in exitCodes);
    return { outcome: isUnexplained ? "CompileTimeError" : usual.outcome };
  }

  private async applyCheck(
    task: Task,
    ran: StepsRun,
    paths: Paths,
    options: AttemptOptions,
  ): Promise<StepsRun> {
    const { check, steps } = task;
    const { exit } = ran;
    if (!check || !exit) return ran;
    let { execution, accesses } = ran;
    const references: References = {};
    for (const stream of endsAsExpected(check, exit, execution) ? streams : []) {
      const argv = check[stream]?.reference ?? [];
      if (argv.length === 0) continue;
      // The reference must not find what the test has left. Both get the same paths, which they may print.
      this.sandbox.launcher.clean(this.sandbox.scratch);
      const staged = await this.files.stage(task, paths, options.observed);
      const step = { ...(steps.at(-1) as Step), argv };
      const { command, shown } = await this.commands.of(step, staged.paths, options);
      const timeoutMs = this.timeoutOf(task);
      const reference = await this.sandbox.launcher.run(command, limitsFor(timeoutMs));
      const cause =
        reference.spawnError ??
        (notStartedCodes.includes(reference.code) && String(reference.stderr.kept).trim());
      if (cause)
        throw new FarmError(
          `Cannot start the reference program ${shown} ${this.sandbox.where}: ${cause}.`,
        );
      references[stream] = reference;
      accesses = joinAccesses(accesses, reference.accesses);
      if (isSuccess(reference)) continue;
      const { log } = transcriptOf(execution.log, shown, reference, { timeoutMs });
      execution = { ...execution, log };
    }
    const { outcome, runFailed, remarks } = judgeExit(check, exit, execution, references);
    const log = execution.log + remarks;
    return { execution: { ...execution, outcome, runFailed, log }, accesses };
  }

  /** Puts the report file in the log before its last line, where a report on stdout would be. */
  private async withReportFile(
    { reportFile }: Task,
    ran: StepsRun,
    paths: Paths,
  ): Promise<StepsRun> {
    if (reportFile === undefined) return ran;
    const file = fillPlaces(reportFile, paths);
    const { stdout, spawnError } = await runTool(this.sandbox, ["cat", "--", file]);
    if (spawnError)
      throw new FarmError(
        `Cannot read a report ${this.sandbox.where}, which takes cat: ${spawnError}.`,
      );
    return { ...ran, execution: { ...ran.execution, ...withReport(ran.execution.log, stdout) } };
  }
}
