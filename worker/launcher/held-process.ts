// A long-lived child that takes requests on stdin and prints its answers: a warm tool or a driver.

import { StringDecoder } from "node:string_decoder";
import { ConditionVariable } from "../../shared/async/condition-variable.ts";
import { type Accesses, joinAccesses } from "../../shared/processes/accesses.ts";
import type {
  Command,
  Exit,
  HeldChild,
  Launcher,
  OnOutput,
} from "../../shared/processes/launcher.ts";

export interface Exchange<Answer> {
  line: string;
  /** Returns undefined until all of the answer is there. */
  read(stdout: string, stderr: string): Answer | undefined;
}

export class HeldProcess {
  /** What the process has printed since its last answer. */
  output = { stdout: "", stderr: "" };
  /** The process's spawn error or signal, or else empty. Undefined while the process runs. */
  ending?: string;
  private readonly child: HeldChild;
  private readonly stateChanged = new ConditionVariable();
  private accesses?: Accesses;

  /** The process is killed once a stream has more than `maxOutput` characters without an answer. */
  constructor(launcher: Launcher, command: Command, maxOutput: number, onOutput?: OnOutput) {
    const decoders = { stdout: new StringDecoder(), stderr: new StringDecoder() };
    this.child = launcher.hold(command, (stream, data) => {
      onOutput?.(stream, data);
      if (this.output[stream].length > maxOutput) this.child.kill();
      else this.output[stream] += decoders[stream].write(data);
      // An answer on stdout ends with a newline, so a long one is not parsed again for each chunk.
      if (stream === "stderr" || data.includes(10)) this.stateChanged.notifyAll();
    });
    const end = (exit?: Exit): void => {
      this.ending = exit?.spawnError ?? exit?.signal ?? "";
      this.stateChanged.notifyAll();
    };
    // A lost launcher is reported by the next command that it is given.
    this.child.exit.then(end, () => end());
  }

  /** Returns undefined if the process ends or the time runs out before it has answered. */
  async ask<Answer>(
    { line, read }: Exchange<Answer>,
    timeoutMs: number,
  ): Promise<Answer | undefined> {
    if (line) this.child.write(line);
    const deadline = performance.now() + timeoutMs;
    for (;;) {
      const answer = read(this.output.stdout, this.output.stderr);
      if (answer !== undefined) this.output = { stdout: "", stderr: "" };
      const left = deadline - performance.now();
      if (answer !== undefined || this.ending !== undefined || left <= 0) return answer;
      await this.stateChanged.wait(left);
    }
  }

  /** Returns all accesses since the start, because the process may have cached any of those files. */
  async touched(): Promise<Accesses> {
    this.accesses = joinAccesses(this.accesses, await this.child.collect());
    return this.accesses;
  }

  async kill(): Promise<void> {
    this.child.kill();
    await this.child.exit.catch(() => {});
  }
}
