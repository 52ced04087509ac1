// The launcher's job done with child_process, for hosts without Linux or a C compiler.
// This launcher is slower, sees no reads or memory, and misses a daemon that left its process group.

import { type ChildProcess, spawn } from "node:child_process";
import fs from "node:fs";
import { join } from "node:path";
import { FarmError, systemCode } from "../../shared/errors/errors.ts";
import { unobserved } from "../../shared/processes/accesses.ts";
import type {
  Command,
  Exit,
  HeldChild,
  Launcher,
  Limits,
  OnOutput,
  Output,
} from "../../shared/processes/launcher.ts";

/** How long output is awaited after the command's end, when something else holds its pipes. */
const lingerMs = 200;

export class NodeLauncher implements Launcher {
  readonly canPipeline = false;
  private readonly running = new Map<ChildProcess, Promise<Exit>>();
  private closed = false;

  run(command: Command, limits: Limits, onOutput?: OnOutput): Promise<Exit> {
    return this.start(command, limits, onOutput).exit;
  }

  hold(command: Command, onOutput: OnOutput): HeldChild {
    return this.start(command, undefined, onOutput);
  }

  clean(folder: string): void {
    for (const name of fs.readdirSync(folder)) {
      fs.rmSync(join(folder, name), { recursive: true, force: true });
    }
  }

  async close(): Promise<void> {
    this.closed = true;
    for (const child of this.running.keys()) killGroup(child);
    await Promise.allSettled(this.running.values());
  }

  private start(command: Command, limits?: Limits, onOutput?: OnOutput): HeldChild {
    const [program = "", ...args] = command.argv;
    if (command.scratch) fs.mkdirSync(command.scratch, { recursive: true, mode: 0o700 });
    const started = performance.now();
    // A child can get its umask only by inheriting it.
    const mask = process.umask(0o022);
    const child = spawn(program, args, {
      cwd: command.cwd,
      env: command.environment,
      detached: true,
      stdio: [limits ? "ignore" : "pipe", "pipe", "pipe"],
    });
    process.umask(mask);
    if (this.closed) killGroup(child);
    // A child that has stopped reading shows it by its exit.
    child.stdin?.on("error", () => {});
    const captures = { stdout: new Capture(limits), stderr: new Capture(limits) };
    for (const stream of ["stdout", "stderr"] as const) {
      child[stream]?.on("data", (data: Buffer) => {
        captures[stream].add(data);
        onOutput?.(stream, data);
      });
    }
    const exit = new Promise<Exit>((resolve, reject) => {
      let overdue = false;
      let timeMs = 0;
      let spawnError: string | undefined;
      let timer = limits && setTimeout(expire, limits.timeoutMs);
      function expire(): void {
        overdue = true;
        killGroup(child);
      }
      child.on("error", (error) => {
        spawnError = systemCode(error) ?? error.message;
      });
      child.on("exit", () => {
        timeMs = Math.round(performance.now() - started);
        killGroup(child);
        clearTimeout(timer);
        timer = setTimeout(() => {
          for (const stream of child.stdio) stream?.destroy();
        }, lingerMs);
      });
      child.on("close", (code, signal) => {
        clearTimeout(timer);
        this.running.delete(child);
        if (this.closed) return reject(new FarmError("The launcher was lost: it was closed."));
        resolve({
          spawnError,
          code: Math.max(0, code ?? 0),
          signal: signal ?? undefined,
          timedOut: overdue && signal === "SIGKILL",
          timeMs,
          peakMemoryKb: 0,
          stdout: captures.stdout.output(),
          stderr: captures.stderr.output(),
          accesses: unobserved,
        });
      });
    });
    this.running.set(child, exit);
    return {
      exit,
      collect: async () => unobserved,
      write: (data) => void child.stdin?.write(data),
      kill: () => killGroup(child),
    };
  }
}

function killGroup(child: ChildProcess): void {
  try {
    if (child.pid !== undefined) process.kill(-child.pid, "SIGKILL");
  } catch {
    // The group is already empty, or this system has no groups.
    child.kill("SIGKILL");
  }
}

/** Keeps the head and tail of a stream. */
class Capture {
  private readonly head: Buffer[] = [];
  private tail: Buffer = Buffer.alloc(0);
  private totalBytes = 0;

  constructor(private readonly limits?: Limits) {}

  add(data: Buffer): void {
    const { headBytes = 0, tailBytes = 0 } = this.limits ?? {};
    const room = Math.max(0, headBytes - this.totalBytes);
    this.totalBytes += data.length;
    if (room > 0) this.head.push(data.subarray(0, room));
    if (data.length <= room) return;
    const joined = Buffer.concat([this.tail, data.subarray(room)]);
    this.tail = joined.subarray(Math.max(0, joined.length - tailBytes));
  }

  output(): Output {
    return { kept: Buffer.concat([...this.head, this.tail]), totalBytes: this.totalBytes };
  }
}
