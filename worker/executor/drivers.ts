// The worker's end of one sandbox's driver.

import { constants } from "node:fs";
import { StringDecoder } from "node:string_decoder";
import { ConditionVariable } from "../../shared/async/condition-variable.ts";
import { FarmError } from "../../shared/errors/errors.ts";
import { isWithin, privateFolders } from "../../shared/files/source-tree.ts";
import type { DriverRequest } from "../../shared/jobs/driver.ts";
import {
  type Access,
  type Accesses,
  joinAccesses,
  readRecord,
} from "../../shared/processes/accesses.ts";
import type { Command, Exit, HeldChild, Output } from "../../shared/processes/launcher.ts";
import { type Order, type Reply, startingMs, tidyingMs } from "../drivers/messages.ts";
import type { Sandbox } from "./sandbox.ts";

/** Bounds on leaks, and on what a case counts as having read. */
const mostCases = 200;
const mostOutput = 10 * 2 ** 20;

class DriverProcess {
  cases = 0;
  private readonly child: HeldChild;
  private readonly heard = { stdout: "", stderr: "" };
  private readonly stateChanged = new ConditionVariable();
  private hasEnded = false;
  private accesses?: Accesses;

  constructor(
    private readonly sandbox: Sandbox,
    command: Command,
    readonly key: string,
  ) {
    const decoders = { stdout: new StringDecoder(), stderr: new StringDecoder() };
    this.child = sandbox.launcher.hold(command, (stream, data) => {
      this.heard[stream] += decoders[stream].write(data);
      if (this.heard[stream].length > 8 * mostOutput) this.child.kill();
      if (data.includes(10)) this.stateChanged.notifyAll();
    });
    const end = (exit?: Exit): void => {
      this.heard.stderr += exit?.spawnError ?? exit?.signal ?? "";
      this.hasEnded = true;
      this.stateChanged.notifyAll();
    };
    this.child.exit.then(end, () => end());
  }

  async ask(order: Order, limitMs: number): Promise<Reply> {
    this.child.write(`${JSON.stringify(order)}\n`);
    const deadline = performance.now() + limitMs;
    while (!this.heard.stdout.endsWith("\n")) {
      const left = deadline - performance.now();
      if (this.hasEnded || left <= 0)
        throw new FarmError(
          `The driver ${this.hasEnded ? "ended" : "stopped answering"} ${this.sandbox.where}: ${this.heard.stderr.slice(-2000)}`,
        );
      await this.stateChanged.wait(left);
    }
    const reply = JSON.parse(this.heard.stdout) as Reply;
    this.heard.stdout = "";
    if (reply.trouble) throw new FarmError(`${reply.trouble.trim()} (${this.sandbox.where})`);
    return reply;
  }

  /** All since its start, because its program may have kept any of that. */
  async touched(): Promise<Accesses> {
    this.accesses = joinAccesses(this.accesses, await this.child.collect());
    return this.accesses;
  }

  async end(): Promise<void> {
    this.child.kill();
    await this.child.exit.catch(() => {});
  }
}

export interface Driven {
  exit: Exit;
  /** Its program had served other cases. */
  wasUsed: boolean;
}

export class Drivers {
  private process?: DriverProcess;
  /** Set from a case's step until its end. */
  private open?: { isKept: boolean };

  constructor(private readonly sandbox: Sandbox) {}

  /** `command` is the browser's name or the server's command, with its surroundings. */
  async run(
    command: Command,
    request: DriverRequest,
    { timeoutMs, isKept }: { timeoutMs: number; isKept: boolean },
  ): Promise<Driven> {
    const { argv, environment, cwd, observed } = command;
    const start = request.driver === "lsp" ? [request.initialization, request.settings] : [];
    const key = JSON.stringify([argv, environment, cwd, observed, start]);
    if (!isKept || this.process?.key !== key) await this.end();
    const own = { ...command, argv: this.sandbox.driver.argv, scratch: undefined, inLine: false };
    this.process ??= new DriverProcess(this.sandbox, own, key);
    const { process } = this;
    const wasUsed = process.cases++ > 0;
    try {
      const order = { kind: "run", argv, request, timeoutMs } as const;
      const reply = await process.ask(order, startingMs(timeoutMs) + timeoutMs + 3 * tidyingMs);
      const isSpoilt = reply.crashed || reply.timedOut;
      // An earlier case may have left it to die, and only a fresh one shows whose crash it is.
      if (reply.crashed && wasUsed) {
        await this.end();
        return await this.run(command, request, { timeoutMs, isKept });
      }
      this.open = { isKept: isKept && !isSpoilt && process.cases < mostCases };
      const touched = await process.touched();
      const accesses =
        request.driver === "lsp"
          ? withoutPrivateFolders(touched, this.sandbox.root.inside)
          : touched;
      return { exit: exitOf(reply, accesses), wasUsed };
    } catch (error) {
      await this.end();
      throw error;
    }
  }

  /** Ends the case, if it had a driven step. Returns its screenshot. */
  async finish(wantsScreenshot: boolean): Promise<string | undefined> {
    const { open, process } = this;
    this.open = undefined;
    if (!open || !process) return undefined;
    const reply = await process
      .ask({ kind: "finish", wantsScreenshot }, 3 * tidyingMs)
      .catch((): Reply => ({ crashed: true }));
    if (!open.isKept || reply.crashed) await this.end();
    return reply.screenshot;
  }

  private async end(): Promise<void> {
    const { process, sandbox } = this;
    this.process = undefined;
    await process?.end();
    if (process) sandbox.launcher.clean(sandbox.driver.home);
  }
}

/**
 * A server that watches its workspace walks through .git and .farm too. They change with every run and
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
  const output = (text = ""): Output => ({
    kept: Buffer.from(text).subarray(0, mostOutput),
    totalBytes: Buffer.byteLength(text),
  });
  return {
    code,
    signal: crashed ? "SIGABRT" : undefined,
    timedOut,
    timeMs: Math.round(timeMs),
    peakMemoryKb: 0,
    stdout: output(reply.stdout),
    stderr: output(reply.stderr),
    accesses,
  };
}
