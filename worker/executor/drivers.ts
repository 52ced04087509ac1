// The worker's end of one sandbox's driver.

import { constants } from "node:fs";
import { FarmError } from "../../shared/errors/errors.ts";
import { isWithin, privateFolders } from "../../shared/files/source-tree.ts";
import type { DriverRequest } from "../../shared/jobs/driver.ts";
import { type Access, type Accesses, readRecord } from "../../shared/processes/accesses.ts";
import type { Command, Exit } from "../../shared/processes/launcher.ts";
import { outputOf } from "../../shared/processes/launcher.ts";
import { cleanUpMs, type DriverOrder, type Reply, startLimitMs } from "../drivers/messages.ts";
import { HeldProcess } from "../launcher/held-process.ts";
import type { Sandbox } from "../sandboxes/sandbox.ts";

/** A driver serves only so many cases, which bounds its leaks and the reads that each case inherits. */
const maxCases = 200;
const maxOutput = 10 * 2 ** 20;
const maxReply = 8 * maxOutput;

export class Drivers {
  private current?: { process: HeldProcess; key: string; cases: number };
  /** Set from a case's driven step until the case ends. */
  private open?: { isKept: boolean };

  constructor(private readonly sandbox: Sandbox) {}

  /** `command` names the browser or starts the server. `isWarm` says that it had served other cases. */
  async run(
    command: Command,
    request: DriverRequest,
    { timeoutMs, isKept }: { timeoutMs: number; isKept: boolean },
  ): Promise<{ exit: Exit; isWarm: boolean }> {
    const { launcher, driver, root } = this.sandbox;
    const { argv, environment, cwd, observed } = command;
    const start = request.driver === "lsp" ? [request.initialization, request.settings] : [];
    const key = JSON.stringify([argv, environment, cwd, observed, start]);
    if (!isKept || this.current?.key !== key) await this.end();
    const starter = { argv: driver.argv, environment, cwd, observed };
    this.current ??= { process: new HeldProcess(launcher, starter, maxReply), key, cases: 0 };
    const { process } = this.current;
    const cases = ++this.current.cases;
    try {
      const limitMs = startLimitMs(timeoutMs) + timeoutMs + 3 * cleanUpMs;
      const reply = await this.ask(process, { kind: "run", argv, request, timeoutMs }, limitMs);
      const isBroken = reply.crashed || reply.timedOut;
      // An earlier case may have damaged the program, and only a fresh one shows whose crash it is.
      if (reply.crashed && cases > 1) {
        await this.end();
        return await this.run(command, request, { timeoutMs, isKept });
      }
      this.open = { isKept: isKept && !isBroken && cases < maxCases };
      const touched = await process.touched();
      const accesses =
        request.driver === "lsp" ? withoutPrivateFolders(touched, root.inside) : touched;
      return { exit: exitOf(reply, accesses), isWarm: cases > 1 };
    } catch (error) {
      await this.end();
      throw error;
    }
  }

  /** Ends the case, if it had a driven step, and returns its screenshot. */
  async finish(wantsScreenshot: boolean): Promise<string | undefined> {
    const { open, current } = this;
    this.open = undefined;
    if (!open || !current) return undefined;
    const order = { kind: "finish", wantsScreenshot } as const;
    const reply = await this.ask(current.process, order, 3 * cleanUpMs).catch(() => undefined);
    if (!open.isKept || !reply || reply.crashed) await this.end();
    return reply?.screenshot;
  }

  private async ask(process: HeldProcess, order: DriverOrder, limitMs: number): Promise<Reply> {
    const { where } = this.sandbox;
    const read = (stdout: string) => (stdout.endsWith("\n") ? JSON.parse(stdout) : undefined);
    const reply = await process.ask<Reply>({ line: `${JSON.stringify(order)}\n`, read }, limitMs);
    if (reply?.trouble) throw new FarmError(`${reply.trouble.trim()} (${where})`);
    if (reply) return reply;
    const { ending, output } = process;
    const what = ending === undefined ? "stopped answering" : "ended";
    const lastWords = (output.stderr + (ending ?? "")).slice(-2000);
    throw new FarmError(`The driver ${what} ${where}: ${lastWords}`);
  }

  private async end(): Promise<void> {
    const { current, sandbox } = this;
    this.current = undefined;
    await current?.process.kill();
    if (current) sandbox.launcher.clean(sandbox.driver.home);
  }
}

/**
 * A server that watches its workspace walks through .git and .farm too. Both change with every run and
 * no snapshot has them, so their folders do not count. A file that it reads there still does.
 */
function withoutPrivateFolders(accesses: Accesses, root: string): Accesses {
  const isWalked = ({ kind, path, mode }: Access): boolean =>
    kind !== "write" &&
    (mode & constants.S_IFMT) === constants.S_IFDIR &&
    [...privateFolders].some((name) => isWithin(path, `${root}/${name}`));
  return { ...accesses, records: accesses.records.filter((each) => !isWalked(readRecord(each))) };
}

function exitOf(reply: Reply, accesses: Accesses): Exit {
  const { code = 1, crashed, timedOut = false, timeMs = 0 } = reply;
  return {
    code,
    signal: crashed ? "SIGABRT" : undefined,
    timedOut,
    timeMs: Math.round(timeMs),
    peakMemoryKb: 0,
    stdout: outputOf(reply.stdout, maxOutput),
    stderr: outputOf(reply.stderr, maxOutput),
    accesses,
  };
}
