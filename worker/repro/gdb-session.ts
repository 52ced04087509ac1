// Runs a staged case under gdb, and leaves the person at gdb's prompt where it stops.

import fs from "node:fs";
import { join } from "node:path";
import { limitsFor } from "../../runtime/reports/exit/transcript.ts";
import { inspectBinary } from "../../runtime/vm/binary.ts";
import { findGdb, missingGdb } from "../../runtime/vm/debugger.ts";
import type { Teardown } from "../../shared/async/teardown.ts";
import type { Machine } from "../../shared/configuration/platform.ts";
import { FarmError, UsageError } from "../../shared/errors/errors.ts";
import { entriesIn, unlessSystemError } from "../../shared/files/file-names.ts";
import { thisHost } from "../../shared/host/this-host.ts";
import type { Step } from "../../shared/jobs/job.ts";
import { stepHeading } from "../../shared/outcomes/step-line.ts";
import { type Command, isSuccess } from "../../shared/processes/launcher.ts";
import type { PreparedCommand } from "../executor/commands.ts";
import { howToGetLauncher } from "../launcher/local.ts";
import { runInForeground } from "./foreground.ts";
import {
  forShell,
  type GdbPlan,
  handOverScripts,
  launchCommands,
  leftAtEnd,
  type Scripts,
  stubScripts,
  vmScripts,
  withOnly,
} from "./gdb-script.ts";
import { QemuStubs } from "./qemu-stubs.ts";
import type { StagedCase } from "./staged-case.ts";

export interface GdbRequest extends Pick<GdbPlan, "breakpoints" | "leavesAtEnd"> {
  /** The folder of the VM's sources, and the folders that it may have been compiled in. */
  sources: string;
  compiledIn: string[];
  /** Holds the run's files and what the test makes. Breakpoints apply to the programs in it. */
  runFolder: string;
  /** gdb runs these once the test has stopped. */
  commands: string[];
  say(line: string): void;
  /** Registers what Ctrl-C must do, besides reaching gdb. */
  onInterrupt(handle: () => void): void;
  signal: AbortSignal;
}

const sourceFile = /\.(c|cc|cpp|cxx|h|hpp|s|S|rs|go|zig|m|mm)$/;
const libraryFile = /\.so(\.\d+)*$/;
const mostFolders = 2000;

export function requireGdb(machine: Machine): string {
  const gdb = findGdb(machine);
  if (gdb) return gdb;
  throw missingGdb(machine);
}

/** `ended` says that gdb left by itself, because the test ended without stopping. */
export async function debugCase(
  staged: StagedCase,
  request: GdbRequest,
  teardown: Teardown,
): Promise<"crashed" | "ended" | "left"> {
  const { sandbox, vm, guest, task } = staged;
  const { sources, compiledIn, breakpoints, leavesAtEnd } = request;
  const { step, command, shown, isEmulated } = await runUpToCulprit(staged, request);
  request.say(stepHeading + shown);
  const folder = sandbox.driver.home;
  const plan: GdbPlan = {
    crashMark: join(folder, "crashed"),
    movedSources: compiledIn.map((from) => [from, sources]),
    // Looking by name alone may find a namesake, so it is only for when the build's folder is unknown.
    sourceFolders: compiledIn.length > 0 ? ["$cdir", sources] : foldersWith(sourceFile, [sources]),
    breakpoints,
    leavesAtEnd,
  };
  // A command of the host may start the guest's programs, unless it only prepares the test.
  const usesStub =
    guest && (isEmulated || (vm.guestPrefix.length > 0 && step === task.steps.at(-1)));
  let [beside, launch, scripts]: [string[], string[], Scripts] = [[], [], []];
  if (usesStub) {
    const stubs = teardown.use(new QemuStubs(command, guest, vm.file, folder));
    request.onInterrupt(() => stubs.interrupt());
    scripts = stubScripts(plan, {
      mailbox: stubs.mailbox,
      vm: vm.prefix.length > 0 ? vm.file : undefined,
      sysroot: command.environment.QEMU_LD_PREFIX,
      libraryFolders: foldersWith(libraryFile, [sandbox.out.outside, sandbox.vmHome.outside]),
      stopsBeforeAbort: guest.startsWith("riscv"),
    });
  } else if (command.argv[0] === vm.file && inspectBinary(vm.file).kind === "native") {
    launch = launchCommands(command);
    scripts = vmScripts(plan);
  } else {
    const mailbox = join(folder, "next.gdb");
    beside = startingBeside(command, staged, mailbox, request);
    scripts = handOverScripts(plan, mailbox);
  }
  const scriptArguments = scripts.flatMap((lines, at) => {
    const file = join(folder, `run-${at}.gdb`);
    fs.writeFileSync(file, `${lines.join("\n")}\n`);
    return ["-x", file];
  });
  const asArguments = (commands: string[]) => commands.flatMap((each) => ["-ex", each]);
  const gdb = [
    ...[...beside, requireGdb(usesStub ? guest : thisHost().machine), "-q"],
    ...[...asArguments(launch), ...scriptArguments, ...asArguments(request.commands)],
  ];
  const env = { ...process.env, SHELL: "/bin/sh", FARM_TOKEN: undefined };
  const exitCode = await runInForeground(gdb, { cwd: command.cwd, env }, request.signal);
  if (fs.existsSync(plan.crashMark)) return "crashed";
  return exitCode === leftAtEnd ? "ended" : "left";
}

/** Runs the steps before the last, and returns the first that fails, or else the last. */
async function runUpToCulprit(
  { task, sandbox, guest, commandOf }: StagedCase,
  { say }: GdbRequest,
): Promise<PreparedCommand & { step: Step }> {
  const limits = limitsFor(guest ? task.emulatedTimeoutMs : task.timeoutMs);
  for (const step of task.steps) {
    if (step.request !== undefined)
      throw new UsageError(
        "This test runs in a browser or a language server, which --gdb cannot follow; --shell gives its files.",
      );
    const prepared = await commandOf(step);
    const isLast = step === task.steps.at(-1);
    if (isLast || !isSuccess(await sandbox.launcher.run(prepared.command, limits)))
      return { ...prepared, step };
    say(stepHeading + prepared.shown);
  }
  throw new UsageError("This test has no command to debug.");
}

/** The words before gdb's that make the launcher gdb's child, since Linux may let gdb attach only to its descendants. */
function startingBeside(
  { argv, environment }: Command,
  { sandbox, vm }: StagedCase,
  mailbox: string,
  { breakpoints, runFolder }: GdbRequest,
): string[] {
  if (!sandbox.tools)
    throw new FarmError(
      `A VM behind a script is debugged with the C launcher; to get that, ${howToGetLauncher()}.`,
    );
  const real = (path: string): string => unlessSystemError(() => fs.realpathSync(path)) ?? path;
  const moment = breakpoints.length > 0 ? "start" : "crash";
  const tool = [
    sandbox.tools,
    "--hand-over",
    mailbox,
    real(vm.file),
    `${real(runFolder)}/`,
    moment,
  ];
  const words = [...tool, ...argv].map(forShell).join(" ");
  return ["/bin/sh", "-c", `${withOnly(environment)} ${words} 2>&1 & exec "$@"`, "sh"];
}

/** The tops, and the folders below them that hold such a file, the nearest first. */
function foldersWith(pattern: RegExp, tops: string[]): string[] {
  const all = new Set(tops);
  const found = new Set(tops);
  for (const folder of all) {
    for (const entry of found.size < mostFolders ? entriesIn(folder) : []) {
      if (entry.isDirectory()) all.add(`${folder}/${entry.name}`);
      else if (pattern.test(entry.name)) found.add(folder);
    }
  }
  return [...found];
}
