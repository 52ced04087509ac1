// QEMU's user-mode emulators, and the libraries that their guests need.

import { existsSync } from "node:fs";
import type { Machine } from "../../shared/configuration/platform.ts";
import { FarmError } from "../../shared/errors/errors.ts";
import { findOnPath } from "../../shared/host/this-host.ts";
import { type EmulatorOptions, type Place, place, type ShardJob } from "../../shared/jobs/job.ts";
import { commandLine } from "../../shared/text/text.ts";

export const guests: Record<Machine, ReturnType<typeof guest>> = {
  x64: guest("x86_64", "x86_64-linux-gnu", "libc6-amd64-cross"),
  arm64: guest("aarch64", "aarch64-linux-gnu", "libc6-arm64-cross"),
  riscv64: guest("riscv64", "riscv64-linux-gnu", "libc6-riscv64-cross"),
  ia32: guest("i386", "i686-linux-gnu", "libc6-i386"),
  arm: guest("arm", "arm-linux-gnueabihf", "libc6-armhf-cross"),
  riscv32: guest("riscv32", "riscv32-linux-gnu", "a riscv32 C library"),
};

/** The sysroot is where Debian's cross packages put the C library. */
function guest(qemu: string, triple: string, libraryPackage: string) {
  return { qemu: `qemu-${qemu}`, sysroot: `/usr/${triple}`, libraryPackage };
}

/** The machine that `host` must emulate for a shard. Undefined if the shard runs natively there. */
export function guestOf(
  { machine, emulator }: Pick<ShardJob, "machine" | "emulator">,
  host: Machine,
): Machine | undefined {
  return machine !== host || emulator?.isRequired ? machine : undefined;
}

/** Whether QEMU's options have a path in this folder. */
export function namesPlace(options: EmulatorOptions | undefined, folder: Place): boolean {
  return [options?.sysroot, ...(options?.args ?? [])].some((text) => text?.includes(place(folder)));
}

/** The variables that tell scripts, and a QEMU that the farm did not start, how the guest is to run. */
export function qemuVariables(
  options: EmulatorOptions | undefined,
  sysroot: string | undefined,
  guestPrefix: string[],
): Record<string, string> {
  const [flag, cpu] = options?.args ?? [];
  return {
    ...(sysroot && { QEMU_LD_PREFIX: sysroot }),
    ...(flag === "-cpu" && cpu && { QEMU_CPU: cpu }),
    ...(guestPrefix.length > 0 && { FARM_EMULATOR: guestPrefix.join(" ") }),
  };
}

/** A script that starts this command, with its own arguments added. */
export function scriptFor(argv: string[]): string {
  return `#!/bin/sh\nexec ${commandLine(argv)} "$@"\n`;
}

/** The static build comes first, because it also runs inside any image. */
export function findQemu(machine: Machine): string | undefined {
  const { qemu } = guests[machine];
  return findOnPath(`${qemu}-static`) ?? findOnPath(qemu);
}

export function missingQemu(machine: Machine, where = "on PATH"): FarmError {
  const { qemu } = guests[machine];
  return new FarmError(
    `Running ${machine} here needs QEMU, but there is no ${qemu} ${where}; install qemu-user-static.`,
  );
}

/** This host's folder of the guest's loader and C library. */
export function findGuestLibraries(machine: Machine): string | undefined {
  const folders = [`${guests[machine].sysroot}/lib`, ...(machine === "ia32" ? ["/usr/lib32"] : [])];
  return folders.find((folder) => existsSync(`${folder}/libc.so.6`));
}
