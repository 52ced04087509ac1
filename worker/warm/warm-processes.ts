// The long-lived processes of one sandbox. Whenever one misbehaves it is ended and the step runs in
// a fresh process instead, so no test is blamed for what an earlier one left behind.

import { ReportFinder } from "../../runtime/reports/crashes/report-finder.ts";
import type { WarmStep } from "../../shared/jobs/job.ts";
import type { Accesses } from "../../shared/processes/accesses.ts";
import type { Command, Exit, Launcher } from "../../shared/processes/launcher.ts";
import { outputOf } from "../../shared/processes/launcher.ts";
import { HeldProcess } from "../launcher/held-process.ts";
import type { Answer, Conversation } from "./conversation.ts";
import { protocols } from "./protocols.ts";

const maxProcesses = 8;
/** These limits bound a process's leaks. A 32-bit VM has little room. */
const maxRequests = 300;
const maxResidentBytes = 1.5 * 2 ** 30;
const maxOutput = 2 ** 20;
/** A tool that fails this often before its first answer does not speak the protocol. */
const maxFalseStarts = 2;
/**
 * Leaks are reported at a process's exit, when its tests have long passed. With these options a
 * sanitizer that looks for them makes itself known at the start, behind any wrapper.
 */
const leakOptions = ["LSAN_OPTIONS", "TSAN_OPTIONS"];
const leakCheckerGreeting = /Available flags for \w+Sanitizer:/;

class WarmProcess {
  readonly child: HeldProcess;
  answered = 0;
  checksLeaks = false;
  /** The finder gets all the output, and so also what lies between the answers. */
  readonly finder = new ReportFinder();

  constructor(
    launcher: Launcher,
    command: Command,
    readonly conversation: Conversation,
  ) {
    const environment = { ...command.environment };
    for (const name of leakOptions) environment[name] = `${environment[name] ?? ""}:help=1`;
    const withHelp = { ...command, environment };
    this.child = new HeldProcess(launcher, withHelp, maxOutput, (stream, data) => {
      this.finder.onOutput(stream, data);
      this.checksLeaks ||= leakCheckerGreeting.test(data.toString("latin1"));
    });
  }
}

export class WarmProcesses {
  /** The least recently used process comes first. */
  private readonly alive = new Map<string, WarmProcess>();
  private readonly falseStarts = new Map<string, number>();

  constructor(private readonly launcher: Launcher) {}

  /** `command` starts the process. Undefined means that the step must run in a fresh one. */
  async run(
    { protocol, request }: Pick<WarmStep, "protocol" | "request">,
    command: Command,
    timeoutMs: number,
  ): Promise<Exit | undefined> {
    const key = JSON.stringify([command.argv, command.environment]);
    const used = this.alive.get(key);
    const conversation = used?.conversation ?? protocols[protocol]?.();
    const exchange = conversation?.ask(request);
    if (!conversation || !exchange || (this.falseStarts.get(key) ?? 0) >= maxFalseStarts)
      return undefined;
    this.alive.delete(key);
    const process = used ?? this.start(command, conversation);
    const { child } = process;
    const { opening } = conversation;
    const isReady = used || !opening || (await child.ask(opening, 4 * timeoutMs))?.code === 0;
    const started = performance.now();
    const answer = isReady ? await child.ask(exchange, timeoutMs) : undefined;
    if (!answer && !used) this.falseStarts.set(key, (this.falseStarts.get(key) ?? 0) + 1);
    if (process.checksLeaks) this.falseStarts.set(key, maxFalseStarts);
    // After a report the process is silent about that fault, and only a fresh one shows whose it is.
    const isTainted =
      answer?.code === 253 || process.checksLeaks || process.finder.reports().length > 0;
    const code = isTainted ? undefined : answer?.code;
    const isUsedUp =
      ++process.answered >= maxRequests || (answer?.residentBytes ?? 0) > maxResidentBytes;
    const timeMs = performance.now() - started;
    const exit =
      answer && code !== undefined
        ? exitOf(answer, code, timeMs, await child.touched())
        : undefined;
    if (code === undefined || isUsedUp) void child.kill();
    else this.alive.set(key, process);
    return exit;
  }

  private start(command: Command, conversation: Conversation): WarmProcess {
    for (const [key, oldest] of this.alive) {
      if (this.alive.size < maxProcesses) break;
      void oldest.child.kill();
      this.alive.delete(key);
    }
    return new WarmProcess(this.launcher, command, conversation);
  }
}

function exitOf(
  { stdout, stderr, residentBytes = 0, ownAccesses }: Answer,
  code: number,
  timeMs: number,
  accesses: Accesses,
): Exit | undefined {
  // Bytes that were not UTF-8 are an outcome of their own, and decoding has hidden them.
  if ((stdout + stderr).includes("\ufffd")) return undefined;
  return {
    code,
    timedOut: false,
    timeMs: Math.round(timeMs),
    peakMemoryKb: Math.round(residentBytes / 1024),
    stdout: outputOf(stdout),
    stderr: outputOf(stderr),
    accesses: ownAccesses?.(accesses) ?? accesses,
  };
}
