// Starts one of the launcher's tools in a sandbox, and reads the records in which it answers.

import { ConditionVariable } from "../../../shared/async/condition-variable.ts";
import { Mutex } from "../../../shared/async/mutex.ts";
import { FarmError } from "../../../shared/errors/errors.ts";
import { decodeName } from "../../../shared/files/file-names.ts";
import type { Command, HeldChild } from "../../../shared/processes/launcher.ts";
import { howToGetLauncher } from "../../launcher/local.ts";
import type { Sandbox } from "../../sandboxes/sandbox.ts";
import { limitsOfTest } from "./allowance.ts";

export interface ToolRecord {
  kind: string;
  number: bigint;
  data: Buffer;
}

export function textOf({ data }: Pick<ToolRecord, "data">): string {
  return decodeName(data.toString("latin1"));
}

/** The time by `performance.now()` at which a piece of work is given up. It may be moved meanwhile. */
export interface Deadline {
  at: number;
}

export function deadlineIn(ms: number): Deadline {
  return { at: performance.now() + ms };
}

export class OutOfTime extends FarmError {}

const maxHeaderBytes = 64;

export class LauncherTool {
  private readonly child: HeldChild;
  private readonly stateChanged = new ConditionVariable();
  private readonly asking = new Mutex();
  /** The records that answer a request, and all others. */
  private readonly answers: ToolRecord[] = [];
  private readonly events: ToolRecord[] = [];
  private isAsked = false;
  private hasEnded = false;
  private chunks: Buffer[] = [];
  private bytes = 0;
  /** Joining waits for this much, so that a large record is copied once. */
  private needed = 1;

  /** `command.argv` starts with the tool's option. */
  constructor(
    { launcher, tools }: Sandbox,
    command: Command,
    private readonly deadline: Deadline,
  ) {
    if (!tools) throw new FarmError(`It takes the C launcher; to get that, ${howToGetLauncher()}.`);
    const own = { ...command, argv: [tools, ...command.argv], observed: false };
    this.child = launcher.hold(own, (stream, data) => stream === "stdout" && this.receive(data));
    const end = (): void => {
      this.hasEnded = true;
      this.stateChanged.notifyAll();
    };
    this.child.exit.then(end, end);
  }

  /** Returns the next record that answers no request. */
  next(): Promise<ToolRecord> {
    return this.take(this.events);
  }

  /** Hands over each piece of the answer, and returns the number of the record that ends it. */
  ask(request: string, onPiece: (piece: ToolRecord) => void): Promise<bigint> {
    return this.asking.run(async () => {
      this.isAsked = true;
      this.child.write(`${request}\n`);
      for (;;) {
        const record = await this.take(this.answers);
        if (record.kind === "done") return record.number;
        onPiece(record);
      }
    });
  }

  /** Reads a file in /proc/PID, as the sandbox sees it. */
  async readProcessFile(pid: bigint, name: string): Promise<Buffer> {
    const pieces: Buffer[] = [];
    await this.ask(`file ${pid} ${name}`, ({ data }) => pieces.push(data));
    return Buffer.concat(pieces);
  }

  /** Lets a process that the tool holds go on. */
  resume(): void {
    this.child.write("go\n");
  }

  async close(): Promise<void> {
    this.child.kill();
    await this.child.exit.catch(() => {});
  }

  private async take(queue: ToolRecord[]): Promise<ToolRecord> {
    for (;;) {
      const record = queue.shift();
      if (record) return record;
      if (this.hasEnded) throw new FarmError("The launcher's tool ended before its answer.");
      const left = this.deadline.at - performance.now();
      if (left <= 0) throw new OutOfTime("The time ran out.");
      await this.stateChanged.wait(left);
    }
  }

  private receive(chunk: Buffer): void {
    this.chunks.push(chunk);
    this.bytes += chunk.length;
    if (this.bytes < this.needed) return;
    let rest = Buffer.concat(this.chunks);
    for (;;) {
      const start = rest.subarray(0, maxHeaderBytes).indexOf("\n") + 1;
      this.needed = rest.length + 1;
      if (start === 0 && rest.length < maxHeaderBytes) break;
      const [, kind, number = "", size] =
        /^(\w+) (\d+) (\d+)\n/.exec(rest.toString("latin1", 0, start)) ?? [];
      if (!kind || Number(size) > limitsOfTest.fileBytes) {
        this.child.kill();
        break;
      }
      this.needed = start + Number(size);
      if (rest.length < this.needed) break;
      const isAnswer = this.isAsked && (kind === "data" || kind === "done");
      const record = { kind, number: BigInt(number), data: rest.subarray(start, this.needed) };
      (isAnswer ? this.answers : this.events).push(record);
      if (kind === "done") this.isAsked = false;
      rest = rest.subarray(this.needed);
    }
    [this.chunks, this.bytes] = [[rest], rest.length];
    this.stateChanged.notifyAll();
  }
}
