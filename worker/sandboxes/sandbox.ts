// A sandbox is where a launcher runs, and what it can see from there. Plain paths are inside it.

import { join } from "node:path";
import { limitsFor } from "../../runtime/reports/exit/transcript.ts";
import type { Machine } from "../../shared/configuration/platform.ts";
import { packageRoot } from "../../shared/host/package-root.ts";
import { baseEnvironment } from "../../shared/processes/environment.ts";
import type { Command, Exit, Launcher } from "../../shared/processes/launcher.ts";

/** A folder as the worker sees it, and as commands in the sandbox do. */
export interface Mount {
  outside: string;
  inside: string;
}

/** How to start a gdb. */
export interface Gdb {
  argv: string[];
  environment?: Record<string, string>;
}

export interface Sandbox {
  launcher: Launcher;
  /** The C launcher's program, which is also the tools that gather a failure's evidence. */
  tools?: string;
  /** The gdbs to try, if the request asked for one. */
  gdbs: Gdb[];
  /** The project's files, and the working folder of every command. */
  root: Mount;
  vmHome: Mount;
  out: Mount;
  /** Where the worker writes the sources of multitests. */
  generated: Mount;
  /** Each case gets a folder in this one, which is emptied between cases. */
  scratch: string;
  /** The folder for HOME, if the request had one. */
  home?: string;
  /** The driver's command, and a folder for the driver that is not emptied between cases. */
  driver: { argv: string[]; home: string };
  /** The Node programs to try, if the sandbox's own `node` is missing or too old. */
  nodes: string[];
  /** The QEMU programs to try, and the roots under which the guest's libraries may be. */
  emulators: string[];
  sysroots: string[];
  /** Names the sandbox in messages: "on this machine" or "in the image debian:12". */
  where: string;
  /** Whether the programs on the worker's PATH exist in the sandbox. */
  seesHost: boolean;
  /** Throws if a full disk may have failed the case. Only sandboxes on a shared disk have this check. */
  requireRoom?(scratch: string): void;
  /** Whether the disk has so much room that `requireRoom` can wait until a pipeline has ended. */
  isRoomy?(): boolean;
  close(): Promise<void>;
}

/** The driver's bundle, on the worker's disk. */
export const driverFolder = join(packageRoot, "dist/driver");

/** Runs a small program on the farm's own behalf, such as `cat` or `node --version`. */
export function runTool(
  { launcher, scratch }: Pick<Sandbox, "launcher" | "scratch">,
  argv: string[],
  overrides: Partial<Command> = {},
): Promise<Exit> {
  const command = { argv, cwd: "/", environment: baseEnvironment(scratch), ...overrides };
  return launcher.run(command, limitsFor(60_000));
}

/** A request's folders are on the worker's own disk. */
export interface SandboxRequest {
  root: string;
  vmHome: string;
  out: string;
  /** Where commands must find `out`, if the sandbox can mount it there. */
  outPath?: string;
  /** A build writes to `root` and `out`, and gets more memory and processes. */
  forBuild: boolean;
  /** A folder for HOME, which outlives the sandbox. */
  home?: string;
  /** Only a `prepare` step may have the network. */
  hasNetwork?: boolean;
  /** The machine to emulate, if it is not the host's. */
  guest?: Machine;
  /** The machine that gdb is to debug here. No result comes from such a sandbox. */
  debugs?: Machine;
  image?: string;
  runId: number;
}

export interface SandboxProvider {
  /** The identity changes with the image and the limits. */
  readonly identity: string;
  /** Whether tests are kept from changing their inputs. */
  readonly confines: boolean;
  /** The images that a run may ask for, the default one first. */
  readonly images: string[];
  /** Lists what the sandboxes show of this machine's own files. */
  systemMounts(guest?: Machine, image?: string): Mount[];
  /** Tells one content of an image from another under the same name. */
  imageState(image?: string): Promise<string>;
  /** Lists the browsers that sandboxes of the default image can start. */
  browsers(): Promise<string[]>;
  open(request: SandboxRequest): Promise<Sandbox>;
  /** Says why the sandboxes do not work at present, if so. */
  trouble?(): string | undefined;
  close?(): void;
}
