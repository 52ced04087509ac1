// Decides which of a case's programs get QEMU, and sees to it that one of its architecture ran.

import fs from "node:fs";
import { basename } from "node:path";
import { inspectBinary, machineIn } from "../../runtime/vm/binary.ts";
import { isFile } from "../../runtime/vm/check-vm.ts";
import { guests } from "../../runtime/vm/emulator.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import { isWithin } from "../../shared/files/source-tree.ts";
import { thisHost } from "../../shared/host/this-host.ts";
import { place, type ShardJob } from "../../shared/jobs/job.ts";
import { streams } from "../../shared/outcomes/check.ts";
import { type Accesses, readRecord } from "../../shared/processes/accesses.ts";
import type { Exit } from "../../shared/processes/launcher.ts";
import { commandLine } from "../../shared/text/text.ts";
import type { Sandbox } from "../sandboxes/sandbox.ts";
import { runTool } from "../sandboxes/sandbox.ts";
import type { PreparedVm } from "./prepare-vm.ts";

export class Emulation {
  /** True where the architecture is emulated and the host's programs may take part. */
  readonly isMixed: boolean;
  private hasShim = false;

  constructor(
    private readonly sandbox: Sandbox,
    private readonly vm: PreparedVm,
    private readonly shard: Pick<ShardJob, "machine" | "configuration">,
  ) {
    this.isMixed = vm.guestPrefix.length > 0;
  }

  /** `written` is a step's program with its places, and `file` that program in the sandbox. */
  async prefixFor(written: string, file: string, cwd: string): Promise<string[]> {
    const { vm } = this;
    if (written === place("vm")) return vm.prefix;
    // A cross build has programs for the host too.
    if (!this.isMixed) return vm.prefix.length > 0 && this.isGuestProgram(file) ? vm.prefix : [];
    if (!file.includes("/")) return [];
    // An earlier step may have made the program, where only the sandbox can see it.
    const { stdout } = await runTool(this.sandbox, ["head", "-c", "20", "--", file], { cwd });
    return machineIn(stdout.kept) === this.shard.machine ? vm.guestPrefix : [];
  }

  /** Returns the VM for another program to start. An emulated VM is a script that starts QEMU. */
  startableVm(): string {
    const { vm, sandbox } = this;
    if (!this.isMixed || vm.prefix.length === 0) return vm.file;
    if (!this.hasShim) {
      const script = `#!/bin/sh\nexec ${commandLine([...vm.prefix, vm.file])} "$@"\n`;
      fs.writeFileSync(`${sandbox.generated.outside}/vm`, script);
      fs.chmodSync(`${sandbox.generated.outside}/vm`, 0o755);
      this.hasShim = true;
    }
    return `${sandbox.generated.inside}/vm`;
  }

  /** The variables serve scripts that start a guest program, and a guest's children under binfmt_misc. */
  environment(): Record<string, string> {
    const { prefix, guestPrefix } = this.vm;
    const [, flag, sysroot] = prefix;
    return {
      ...(flag === "-L" && sysroot && { QEMU_LD_PREFIX: sysroot }),
      ...(this.isMixed && { FARM_EMULATOR: guestPrefix.join(" ") }),
    };
  }

  /** Checks commands that got no QEMU from the farm, or the host's result could get the guest's label. */
  requireGuestIn({ records }: Accesses, exit: Exit, program: string): void {
    // Without binfmt_misc, the kernel refuses a guest program that is started as it is.
    const wasRefused =
      exit.code === 126 &&
      streams.some((stream) => exit[stream].kept.includes("Exec format error"));
    const started = records
      .map(readRecord)
      .filter(({ kind, mode }) => kind === "start" && mode !== 0);
    if (!wasRefused && started.some(({ path }) => this.isGuestProgram(path))) return;
    const { machine, configuration } = this.shard;
    throw new UsageError(
      `${program} would run as ${thisHost().machine}, but ${configuration} needs ${machine}: no ${machine} program was started. ` +
        "A script can start one as `$FARM_EMULATOR PROGRAM`, or be given {vm} as an argument.",
    );
  }

  /** The kernel may start a guest program by itself, through binfmt_misc. */
  private isGuestProgram(path: string): boolean {
    const { root, vmHome, out } = this.sandbox;
    const { machine } = this.shard;
    if (path === this.vm.guestPrefix[0] || basename(path).startsWith(guests[machine].qemu))
      return true;
    const mount = [out, vmHome, root].find(({ inside }) => isWithin(path, inside));
    const file = mount && mount.outside + path.slice(mount.inside.length);
    const binary = file && isFile(file) ? inspectBinary(file) : undefined;
    return binary?.kind === "native" && binary.machine === machine;
  }
}
