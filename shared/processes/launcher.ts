// The interface of every launcher: the C one, local or in a container, and Node's own.

import type { Accesses } from "./accesses.ts";

export interface Command {
  argv: string[];
  environment: Record<string, string>;
  cwd: string;
  /** A folder to make first, if it is missing. */
  scratch?: string;
  /** Whether to watch what the command touches. `cwd` must then have no link on the way to it. */
  observed?: boolean;
  /** Watches only what the command touches outside the folder above `cwd`. */
  outsideOnly?: boolean;
  /** As `outsideOnly`, and also records which process touches what in that folder. See `readTrace`. */
  traced?: boolean;
  /**
   * A pipelined command starts when the previous one has ended. `scratch` and the folder above it are
   * emptied afterwards. Behind a slow command it is cancelled, with the `spawnError` ECANCELED.
   */
  pipelined?: boolean;
  /**
   * When the files that a pipelined command leaves are not removed. Pipelined commands are then
   * cancelled until the next `clean`.
   */
  keepsFiles?: "onFailure" | "always";
}

export interface Limits {
  timeoutMs: number;
  /** The launcher keeps this much from the start of each stream, and this much from its end. */
  headBytes: number;
  tailBytes: number;
}

export interface Output {
  /** The head, then the tail. */
  kept: Buffer;
  totalBytes: number;
}

export function outputOf(text = "", maxBytes?: number): Output {
  const bytes = Buffer.from(text);
  return { kept: bytes.subarray(0, maxBytes), totalBytes: bytes.length };
}

export interface Exit {
  /** The errno name, if the command never started. */
  spawnError?: string;
  code: number;
  signal?: string;
  timedOut: boolean;
  timeMs: number;
  peakMemoryKb: number;
  /** What became of the files that a pipelined command left, if it left any. */
  files?: "kept" | "removed";
  stdout: Output;
  stderr: Output;
  accesses: Accesses;
}

export function isSuccess({ spawnError, signal, code }: Exit): boolean {
  return !spawnError && !signal && code === 0;
}

export type OnOutput = (stream: "stdout" | "stderr", data: Buffer) => void;

/** A long-lived child with an open stdin, whose output is passed on and not kept. */
export interface HeldChild {
  write(data: string): void;
  kill(): void;
  /** Returns what the child has touched since the last call. */
  collect(): Promise<Accesses>;
  exit: Promise<Exit>;
}

/** Promises reject, with a FarmError, only when the launcher itself is lost. */
export interface Launcher {
  readonly canPipeline: boolean;
  /** `onOutput` has had every byte by the end, those that the limits leave out too. */
  run(command: Command, limits: Limits, onOutput?: OnOutput): Promise<Exit>;
  hold(command: Command, onOutput: OnOutput): HeldChild;
  /** Removes all that is in the folder, before any later command starts. */
  clean(folder: string): void;
  /** Kills what is still running. */
  close(): Promise<void>;
}
