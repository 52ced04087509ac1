// Runs an emulated command for gdb. Each QEMU that the command starts waits at a socket, and is handed
// to gdb in turn, so a VM behind a script can be debugged too.

import { spawn } from "node:child_process";
import fs from "node:fs";
import { join, resolve } from "node:path";
import { inspectBinary } from "../../runtime/vm/binary.ts";
import { isFile } from "../../runtime/vm/check-vm.ts";
import { pause } from "../../shared/async/condition-variable.ts";
import type { Machine } from "../../shared/configuration/platform.ts";
import { unlessSystemError } from "../../shared/files/file-names.ts";
import type { Command } from "../../shared/processes/launcher.ts";
import { attachCommands, testIsOver } from "./gdb-script.ts";

const pollMs = 20;

export class QemuStubs {
  readonly mailbox: string;
  private readonly socket: string;
  private readonly closing = new AbortController();
  private readonly group?: number;
  private readonly posting: Promise<void>;
  private hasEnded = false;

  /** `vm` is the program that gdb is given if QEMU's own cannot be found out. */
  constructor(
    { argv: [program = "", ...args], cwd, environment }: Command,
    private readonly guest: Machine,
    private readonly vm: string,
    folder: string,
  ) {
    [this.mailbox, this.socket] = [join(folder, "next.gdb"), join(folder, "stub")];
    // A guest must not pass the variable on, or its own children would wait for gdb too.
    const env = {
      ...environment,
      QEMU_GDB: this.socket,
      QEMU_UNSET_ENV: "QEMU_GDB,QEMU_UNSET_ENV",
    };
    const stdio = ["ignore", "inherit", "inherit"] as const;
    const child = spawn(program, args, { cwd, env, stdio: [...stdio], detached: true });
    this.group = child.pid;
    for (const event of ["exit", "error"])
      child.on(event, () => {
        this.hasEnded = true;
      });
    this.posting = this.postEach();
  }

  /** QEMU's stub cannot be interrupted through its socket, but it reports a signal to the guest. */
  interrupt(): void {
    for (const pid of this.emulators()) unlessSystemError(() => process.kill(pid, "SIGINT"));
  }

  async close(): Promise<void> {
    this.closing.abort();
    const { group } = this;
    if (group) unlessSystemError(() => process.kill(-group, "SIGKILL"));
    await this.posting;
  }

  private async postEach(): Promise<void> {
    const { signal } = this.closing;
    const seen = new Set<number>();
    for (let serial = 1; !signal.aborted; await pause(pollMs, signal)) {
      if (fs.existsSync(this.mailbox)) continue;
      if (this.hasEnded) return this.post(testIsOver);
      if (!fs.existsSync(this.socket)) continue;
      // The socket moves away, so that the next QEMU can have its name.
      const own = `${this.socket}-${serial++}`;
      fs.renameSync(this.socket, own);
      const waiting = this.emulators().filter((pid) => !seen.has(pid));
      for (const pid of waiting) seen.add(pid);
      const [program = this.vm] = waiting.flatMap((pid) => this.programOf(pid) ?? []);
      this.post(attachCommands(program, own));
    }
  }

  private post(commands: string[]): void {
    fs.writeFileSync(`${this.mailbox}.draft`, `${commands.join("\n")}\n`);
    fs.renameSync(`${this.mailbox}.draft`, this.mailbox);
  }

  /** The command's own QEMU processes, which are known by the socket in their environment. */
  private emulators(): number[] {
    const isOwn = (pid: string): boolean =>
      /\/qemu[^/]*$/.test(fs.readlinkSync(`/proc/${pid}/exe`)) &&
      fs.readFileSync(`/proc/${pid}/environ`, "utf8").includes(`QEMU_GDB=${this.socket}\0`);
    return fs
      .readdirSync("/proc")
      .filter((name) => /^\d+$/.test(name) && unlessSystemError(() => isOwn(name)))
      .map(Number);
  }

  private programOf(pid: number): string | undefined {
    return unlessSystemError(() => {
      const cwd = fs.readlinkSync(`/proc/${pid}/cwd`);
      const [, ...words] = fs.readFileSync(`/proc/${pid}/cmdline`, "utf8").split("\0");
      return words
        .map((word) => resolve(cwd, word))
        .find((file) => {
          const binary = isFile(file) ? inspectBinary(file) : undefined;
          return binary?.kind === "native" && binary.machine === this.guest;
        });
    });
  }
}
