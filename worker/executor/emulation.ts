// Decides which of a case's programs get QEMU, and sees to it that one of its architecture ran.

import fs from "node:fs";
import { basename } from "node:path";
import { inspectBinary, machineIn } from "../../runtime/vm/binary.ts";
import { isFile } from "../../runtime/vm/check-vm.ts";
import { guests, qemuVariables, scriptFor } from "../../runtime/vm/emulator.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import { isWithin } from "../../shared/files/source-tree.ts";
import { thisHost } from "../../shared/host/this-host.ts";
import { place, type ShardJob } from "../../shared/jobs/job.ts";
import { streams } from "../../shared/outcomes/check.ts";
import { type Accesses, readRecord } from "../../shared/processes/accesses.ts";
import type { Exit } from "../../shared/processes/launcher.ts";
import type { Sandbox } from "../sandboxes/sandbox.ts";
import { runTool } from "../sandboxes/sandbox.ts";
import type { PreparedVm } from "./prepare-vm.ts";

export class Emulation {
  /** True where the architecture is emulated and the host's programs may take part. */
  readonly isMixed: boolean;
  private readonly shims = new Set<string>();

  constructor(
    private readonly sandbox: Sandbox,
    private readonly vm: PreparedVm,
    private readonly shard: Pick<ShardJob, "machine" | "configuration" | "emulator">,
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
    const { prefix, file } = this.vm;
    return this.isMixed && prefix.length > 0 ? this.shim("vm", [...prefix, file]) : file;
  }

  /** Returns the path of a script that adds its arguments to `argv`. */
  private shim(name: string, argv: string[]): string {
    const { outside, inside } = this.sandbox.generated;
    if (!this.shims.has(name)) {
      fs.writeFileSync(`${outside}/${name}`, scriptFor(argv));
      fs.chmodSync(`${outside}/${name}`, 0o755);
      this.shims.add(name);
    }
    return `${inside}/${name}`;
  }

  /** The variables serve scripts that start a guest program, and a guest's children under binfmt_misc. */
  environment(): Record<string, string> {
    const { emulator, guestPrefix, sysroot } = this.vm;
    if (!emulator) return {};
    // A script leaves $FARM_EMULATOR unquoted, so the shell would split a word that has a blank.
    const isSplit = guestPrefix.some((word) => /[\s*?[]|^$/.test(word));
    const forScripts = isSplit ? [this.shim("qemu", guestPrefix)] : guestPrefix;
    return qemuVariables(this.shard.emulator, sysroot, forScripts);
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
    const { machine, configuration, emulator } = this.shard;
    // A program that the kernel starts by itself does not get the configuration's options.
    const counts = (path: string): boolean =>
      emulator?.isRequired ? this.isQemu(path) : this.isGuestProgram(path);
    if (!wasRefused && started.some(({ path }) => counts(path))) return;
    const fault = emulator?.isRequired
      ? `${program} did not start QEMU, whose options ${configuration} sets. A script can start a program`
      : `${program} would run as ${thisHost().machine}, but ${configuration} needs ${machine}: no ${machine} program was started. A script can start one`;
    throw new UsageError(
      `${fault} as \`$FARM_EMULATOR PROGRAM\`, or be given {vm} as an argument.`,
    );
  }

  private isQemu(path: string): boolean {
    const { qemu } = guests[this.shard.machine];
    return path === this.vm.guestPrefix[0] || basename(path).startsWith(qemu);
  }

  /** The kernel may start a guest program by itself, through binfmt_misc. */
  private isGuestProgram(path: string): boolean {
    const { root, vmHome, out } = this.sandbox;
    const { machine } = this.shard;
    if (this.isQemu(path)) return true;
    const mount = [out, vmHome, root].find(({ inside }) => isWithin(path, inside));
    const file = mount && mount.outside + path.slice(mount.inside.length);
    const binary = file && isFile(file) ? inspectBinary(file) : undefined;
    return binary?.kind === "native" && binary.machine === machine;
  }
}
