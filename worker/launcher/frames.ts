// The launcher's wire format. docs/launcher.md describes it.

import { constants } from "node:os";
import { getSystemErrorName } from "node:util";
import { onDisk } from "../../shared/files/file-names.ts";
import { decodeAccesses } from "../../shared/processes/accesses.ts";
import type { Command, Exit, Limits, Output } from "../../shared/processes/launcher.ts";

export const protocolVersion = 6;
export const Request = {
  start: 1,
  write: 2,
  kill: 3,
  clean: 4,
  collect: 5,
  startPipelined: 6,
} as const;
export const Reply = { ready: 1, exited: 2, stdout: 3, stderr: 4, collected: 5 } as const;

const headerBytes = 9;
const keepModes = [undefined, "onFailure", "always"] as const;
const fileFates = [undefined, "kept", "removed"] as const;

export interface Frame {
  type: number;
  id: number;
  payload: Buffer;
}

export function encodeFrame(type: number, id: number, text = "", numbers: number[] = []): Buffer {
  const rest = onDisk(text);
  const length = 4 * numbers.length + Buffer.byteLength(rest);
  const frame = Buffer.allocUnsafe(headerBytes + length);
  let at = frame.writeUInt32LE(id, frame.writeUInt8(type, frame.writeUInt32LE(length)));
  for (const number of numbers) at = frame.writeUInt32LE(number, at);
  if (typeof rest === "string") frame.write(rest, at);
  else rest.copy(frame, at);
  return frame;
}

/** A command without limits starts a held, long-lived child. */
export function encodeStart(id: number, command: Command, limits?: Limits): Buffer {
  const { argv, cwd, scratch = "", observed = false, traced, outsideOnly, pipelined } = command;
  const environment = Object.entries(command.environment).map(([key, value]) => `${key}=${value}`);
  const strings = [cwd, scratch, ...argv, ...environment];
  if (strings.some((text) => text.includes("\0"))) throw new Error("A command holds a NUL.");
  const watched = traced ? 2 : outsideOnly ? 3 : +observed;
  const keep = keepModes.indexOf(command.keepsFiles);
  const numbers = limits
    ? [0, keep, watched, Math.ceil(limits.timeoutMs), limits.headBytes, limits.tailBytes]
    : [1, 0, +observed, 0, 0, 0];
  numbers.push(argv.length, environment.length);
  const type = pipelined ? Request.startPipelined : Request.start;
  return encodeFrame(type, id, `${strings.join("\0")}\0`, numbers);
}

const signalNames = new Map(
  Object.entries(constants.signals)
    .reverse()
    .map(([name, number]) => [number, name]),
);

export function decodeExit(payload: Buffer, startedAt: number): Exit {
  let at = 0;
  const next = (): number => {
    at += 4;
    return payload.readUInt32LE(at - 4);
  };
  const output = (): Output => {
    const totalBytes = next() + next() * 2 ** 32;
    const length = next();
    at += length;
    return { totalBytes, kept: payload.subarray(at - length, at) };
  };
  const [errno, code, signal] = [next(), next(), next()];
  return {
    spawnError: errno === 0 ? undefined : getSystemErrorName(-errno),
    code,
    signal: signal === 0 ? undefined : (signalNames.get(signal) ?? `signal ${signal}`),
    timedOut: next() !== 0,
    timeMs: next(),
    peakMemoryKb: next(),
    files: fileFates[next()],
    stdout: output(),
    stderr: output(),
    accesses: decodeAccesses(payload.subarray(at), startedAt),
  };
}

export class FrameReader {
  private chunks: Buffer[] = [];
  private bytes = 0;
  /** Joining waits for this much, so that a large frame is copied once and not for each chunk. */
  private needed = headerBytes;

  push(chunk: Buffer): Frame[] {
    this.chunks.push(chunk);
    this.bytes += chunk.length;
    if (this.bytes < this.needed) return [];
    let rest = this.chunks.length === 1 ? chunk : Buffer.concat(this.chunks);
    const frames: Frame[] = [];
    for (;;) {
      this.needed = headerBytes + (rest.length < headerBytes ? 0 : rest.readUInt32LE(0));
      if (rest.length < this.needed) break;
      const payload = rest.subarray(headerBytes, this.needed);
      frames.push({ type: rest.readUInt8(4), id: rest.readUInt32LE(5), payload });
      rest = rest.subarray(this.needed);
    }
    this.chunks = rest.length > 0 ? [rest] : [];
    this.bytes = rest.length;
    return frames;
  }
}
