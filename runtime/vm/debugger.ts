// Finds the gdb that can debug programs of an architecture, and gives the options that keep it
// from trusting them.

import { basename } from "node:path";
import type { Machine } from "../../shared/configuration/platform.ts";
import { FarmError } from "../../shared/errors/errors.ts";
import { findOnPath, thisHost } from "../../shared/host/this-host.ts";
import { guests } from "./emulator.ts";

/** With these, gdb runs no script that comes with a program, and asks no server for symbols. */
export const distrustfulGdbOptions = [
  ...["-iex", "set auto-load off"],
  ...["-iex", "set debuginfod enabled off"],
];

/** Debian's plain gdb knows only the host's instruction sets. */
function isNative(machine: Machine, host: Machine): boolean {
  return machine === host || (machine === "ia32" && host === "x64");
}

/** Lists the names of the programs that can debug this architecture, the best first. */
export function gdbNames(machine: Machine, host = thisHost().machine): string[] {
  if (isNative(machine, host)) return ["gdb", "gdb-multiarch"];
  return ["gdb-multiarch", `${basename(guests[machine].sysroot)}-gdb`];
}

export function findGdb(machine: Machine, path = process.env.PATH): string | undefined {
  return gdbNames(machine)
    .map((name) => findOnPath(name, path))
    .find(Boolean);
}

export function missingGdb(machine: Machine, where = "on PATH"): FarmError {
  const [name] = gdbNames(machine);
  return new FarmError(
    `Debugging ${machine} programs needs ${name}, but there is none ${where}; install ${name}.`,
  );
}
