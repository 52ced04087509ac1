// What the two ways to catch a crash, natively and under QEMU, are given and give back.

import type { Crash } from "../../../runtime/reports/crashes/frames.ts";
import type { Machine } from "../../../shared/configuration/platform.ts";
import type { Command } from "../../../shared/processes/launcher.ts";
import type { Gdb, Sandbox } from "../../sandboxes/sandbox.ts";
import type { Core } from "./dump-core.ts";
import type { Deadline } from "./launcher-tool.ts";

export interface CatchRequest {
  sandbox: Sandbox;
  command: Command;
  machine: Machine;
  /** Only a death by this signal is the crash that the test had. */
  signal: string;
  /** The deadline of the command. The time that it is held at a crash is added. */
  deadline: Deadline;
  gdb?: Gdb;
  /** Names a new file in the sandbox's generated folder. */
  newCoreName(): string;
}

export interface Caught {
  crash?: Crash;
  /** Why gdb gave no frames. */
  trouble?: string;
  core?: Core;
}

export interface Rerun {
  /** As a shell has it, with 128 added to a signal's number. */
  exitCode: number;
  /** Set if a process died of the signal. Of several, this is the last. */
  caught?: Caught;
}

/** How long it may take to write a core and unwind a stack. */
export const inspectionMs = 60_000;

/** A command that keeps crashing its children is not stopped for all of them. */
export const maxInspections = 8;
