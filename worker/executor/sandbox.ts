// A sandbox is where a launcher runs, and what it can see from there.

import { join } from "node:path";
import { packageRoot } from "../../shared/host/package-root.ts";
import type { Launcher } from "../../shared/processes/launcher.ts";

/** A folder as the worker sees it, and as commands in the sandbox do. */
export interface Mount {
  outside: string;
  inside: string;
}

export interface Sandbox {
  launcher: Launcher;
  /** The project's files, and the working folder of every command. */
  root: Mount;
  vmHome: Mount;
  out: Mount;
  /** Where the worker writes the sources of multitests. */
  generated: Mount;
  /** Inside. Each case gets a folder in it, and it is emptied between cases. */
  scratch: string;
  /** Inside, if the request had one. */
  home?: string;
  /** Inside: the command of the driver, and a folder for it that is not emptied between cases. */
  driver: { argv: string[]; home: string };
  /** Inside: the Node programs to try, if its own `node` is missing or too old. */
  nodes: string[];
  /** Inside: the QEMU programs to try, and the roots under which the guest's libraries may be. */
  emulators: string[];
  sysroots: string[];
  /** For messages: "on this machine" or "in the image debian:12". */
  where: string;
  /** Whether the programs on the worker's PATH exist in it. */
  seesHost: boolean;
  /** Where scratch folders share a disk with other things: throws if that disk may have failed the case. */
  requireRoom?(scratch: string): void;
  /** There too: whether it has so much room that this could not be in doubt once they are emptied. */
  isRoomy?(): boolean;
  close(): Promise<void>;
}

/** The driver's bundle, on the worker's disk. */
export const driverFolder = join(packageRoot, "dist/driver");
