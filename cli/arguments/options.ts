// Flags that several commands share, and the parsers of their values.

import { type Command, InvalidArgumentError, Option } from "commander";
import type { Address } from "../../shared/access/address.ts";
import { maxTimeoutSeconds } from "../../shared/cases/timeout.ts";
import { type SandboxKind, sandboxKinds } from "../../shared/jobs/job.ts";

export function wholeNumber(least: number, most: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(`Give a whole number from ${least} to ${most}.`);
  };
}

export function seconds(text: string): number {
  if (Number(text) > 0 && Number(text) <= maxTimeoutSeconds) return Number(text);
  throw new InvalidArgumentError(
    `Give a number of seconds above 0 and at most ${maxTimeoutSeconds}.`,
  );
}

/** Takes `a,b`, and adds up over repeats of the flag. */
export function commaList(text: string, earlier: string[] = []): string[] {
  const words = text
    .split(",")
    .map((word) => word.trim())
    .filter(Boolean);
  if (words.length === 0) throw new InvalidArgumentError("Give at least one name.");
  return [...new Set([...earlier, ...words])];
}

export function address(text: string): Address {
  const [, bracketed, plain, port] =
    /^(?:\[([\da-fA-F:]+)\]|([\w.-]*)):(\d{1,5})$/.exec(text) ?? [];
  if (port === undefined || Number(port) > 65_535)
    throw new InvalidArgumentError("Give HOST:PORT, such as 127.0.0.1:7411.");
  return { host: bracketed ?? (plain || "127.0.0.1"), port: Number(port) };
}

export interface FarmOption {
  farm?: string;
}

export function sandboxOption(description: string): Option {
  return new Option("--sandbox <kind>", description).choices(sandboxKinds);
}

export function slotsOption(description: string): Option {
  return new Option("-j, --jobs <n>", description).argParser(wholeNumber(1, 4096));
}

/** Turns values into the flags of another command. An undefined value gives no flag. */
export function flagsOf(values: Record<string, string | number | undefined>): string[] {
  return Object.entries(values).flatMap(([name, value]) =>
    value === undefined ? [] : [`--${name}`, String(value)],
  );
}

export interface ExecutionOptions extends FarmOption {
  vm?: string;
  sandbox?: SandboxKind;
  image?: string;
  jobs?: number;
  timeout?: number;
}

/** The flags that say where and how tests run. */
export function executionOptions(command: Command): void {
  command
    .option("--vm <path>", "the VM to test, instead of the one the toolchain finds")
    .addOption(sandboxOption("where tests run (default: process if embedded, else the worker's)"))
    .option("--image <name>", "the Docker image to run in")
    .addOption(slotsOption("tests at once on the embedded farm (default: one for each core)"))
    .option("--timeout <seconds>", "for each command, instead of the configuration's", seconds);
}
