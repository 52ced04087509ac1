// Drives the C launcher over a pair of streams, wherever it runs.

import type { Readable, Writable } from "node:stream";
import { FarmError } from "../../shared/errors/errors.ts";
import { type Accesses, decodeAccesses, unobserved } from "../../shared/processes/accesses.ts";
import type {
  Command,
  Exit,
  HeldChild,
  Launcher,
  Limits,
  OnOutput,
} from "../../shared/processes/launcher.ts";
import {
  decodeExit,
  encodeFrame,
  encodeStart,
  type Frame,
  FrameReader,
  protocolVersion,
  Reply,
  Request,
} from "./frames.ts";

export interface Channel {
  input: Writable;
  output: Readable;
  /** Resolves, with the cause in words, once the launcher is gone. */
  ended: Promise<string>;
  /** Ends the launcher and waits for it. */
  close(): Promise<void>;
}

interface Pending {
  resolve(exit: Exit): void;
  reject(error: Error): void;
  onOutput?: OnOutput;
  watchdog?: NodeJS.Timeout;
  startedAt: number;
  collected?(accesses: Accesses): void;
}

/** How long past a command's own timeout a frozen launcher is waited for. */
const graceMs = 30_000;

export class FramedLauncher implements Launcher {
  readonly canPipeline = true;
  private readonly pending = new Map<number, Pending>();
  private nextId = 1;
  private lost?: FarmError;
  private greet?: (error?: Error) => void;

  static async connect(channel: Channel): Promise<FramedLauncher> {
    const launcher = new FramedLauncher(channel);
    const silent = setTimeout(() => launcher.abandon("it never answered"), graceMs);
    await new Promise<void>((resolve, reject) => {
      launcher.greet = (error) => (error ? reject(error) : resolve());
    }).finally(() => clearTimeout(silent));
    return launcher;
  }

  private constructor(private readonly channel: Channel) {
    const reader = new FrameReader();
    channel.output.on("data", (chunk: Buffer) => {
      for (const frame of reader.push(chunk)) this.receive(frame);
    });
    // A broken pipe is only a symptom; `ended` brings the cause.
    channel.input.on("error", () => {});
    void channel.ended.then((cause) => this.lose(cause));
  }

  async run(command: Command, limits: Limits, onOutput?: OnOutput): Promise<Exit> {
    const exit = await this.start(this.nextId++, command, limits, onOutput);
    // The launcher has passed on only a stream that outgrew its head.
    for (const stream of ["stdout", "stderr"] as const) {
      const { kept, totalBytes } = exit[stream];
      if (totalBytes > 0 && totalBytes <= limits.headBytes) onOutput?.(stream, kept);
    }
    return exit;
  }

  hold(command: Command, onOutput: OnOutput): HeldChild {
    const id = this.nextId++;
    return {
      exit: this.start(id, command, undefined, onOutput),
      collect: () => this.collect(id),
      write: (data) => this.send(encodeFrame(Request.write, id, data)),
      kill: () => this.send(encodeFrame(Request.kill, id)),
    };
  }

  clean(folder: string): void {
    this.send(encodeFrame(Request.clean, 0, `${folder}\0`));
  }

  close(): Promise<void> {
    this.lose("it was closed");
    return this.channel.close();
  }

  private collect(id: number): Promise<Accesses> {
    const pending = this.pending.get(id);
    if (!pending) return Promise.resolve(unobserved);
    return new Promise((resolve) => {
      pending.collected = resolve;
      pending.watchdog = setTimeout(() => this.abandon("it stopped answering"), graceMs);
      this.send(encodeFrame(Request.collect, id));
    });
  }

  private start(id: number, command: Command, limits?: Limits, onOutput?: OnOutput): Promise<Exit> {
    return new Promise((resolve, reject) => {
      if (this.lost) return reject(this.lost);
      const frame = encodeStart(id, command, limits);
      const watchdog =
        limits &&
        setTimeout(() => this.abandon("it stopped answering"), limits.timeoutMs + graceMs);
      this.pending.set(id, { resolve, reject, onOutput, watchdog, startedAt: Date.now() });
      this.send(frame);
    });
  }

  /** Frames of one turn of the event loop go out in one write. */
  private send(frame: Buffer): void {
    if (this.lost) return;
    const { input } = this.channel;
    input.cork();
    input.write(frame);
    process.nextTick(() => input.uncork());
  }

  private receive({ type, id, payload }: Frame): void {
    if (type === Reply.ready) {
      if (id === protocolVersion) this.greet?.();
      else this.abandon(`it speaks protocol ${id}, not ${protocolVersion}; build the farm again`);
      return;
    }
    const pending = this.pending.get(id);
    if (!pending) return;
    if (type === Reply.exited) {
      this.pending.delete(id);
      clearTimeout(pending.watchdog);
      const exit = decodeExit(payload, pending.startedAt);
      pending.collected?.(exit.accesses);
      pending.resolve(exit);
    } else if (type === Reply.collected) {
      clearTimeout(pending.watchdog);
      pending.collected?.(decodeAccesses(payload, pending.startedAt));
    } else {
      pending.onOutput?.(type === Reply.stdout ? "stdout" : "stderr", payload);
    }
  }

  private abandon(cause: string): void {
    this.lose(cause);
    // Whoever owns the launcher closes it again, and sees any failure then.
    this.channel.close().catch(() => {});
  }

  private lose(cause: string): void {
    this.lost ??= new FarmError(`The launcher was lost: ${cause}.`);
    this.greet?.(this.lost);
    for (const { reject, watchdog, collected } of this.pending.values()) {
      clearTimeout(watchdog);
      collected?.(unobserved);
      reject(this.lost);
    }
    this.pending.clear();
  }
}
