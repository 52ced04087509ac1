// Decides how long one command of a case may take: a base, times a factor for each thing that slows
// it. A toolchain gives its own base and factors, as runtime/dart/timeout.ts does.

import type { Configuration } from "../configuration/configuration.ts";
import type { StatusWord } from "../outcomes/outcome.ts";

const usualBaseSeconds = 30;

/** A day: above any real test, and within what timers and the launcher can count. */
export const maxTimeoutSeconds = 86_400;

export interface Timeout {
  seconds: number;
  /** A worker that has to emulate the VM multiplies `seconds` by this. */
  emulatedFactor: number;
  /** The arithmetic, in words. */
  reason: string;
}

export type Factor = [applies: boolean, times: number, why: string];

/** A toolchain's part of its timeouts. */
export interface TimeoutRule {
  baseSeconds?: number;
  /** Default: `nativeFactors`. */
  factors?: Factor[];
}

/** The factors for a VM that is built for the configuration. */
export function nativeFactors(configuration: Configuration): Factor[] {
  const { system, architecture, sanitizer, mode, switches } = configuration;
  const platform = `${system} ${architecture}`;
  return [
    [/^sim(arm|arm64c?|riscv32|riscv64)$/.test(architecture), 4, architecture],
    [platform === "fuchsia arm64", 4, platform],
    [mode === "debug", 2, mode],
    [switches.includes("use-qemu"), 2, "qemu"],
    [architecture === "ia32", 2, architecture],
    [platform === "mac x64" || platform === "win arm64", 2, platform],
    [sanitizer === "asan" || sanitizer === "hwasan", 2, sanitizer],
    [sanitizer === "msan", 3, sanitizer],
    [sanitizer === "tsan", 6, sanitizer],
  ];
}

/** `chosenSeconds` comes from the command line or a test list, and replaces the configuration's. */
export function timeoutOf(
  configuration: Configuration,
  rule: TimeoutRule,
  status: readonly StatusWord[],
  chosenSeconds?: number,
): Timeout {
  const fixed = chosenSeconds ?? configuration.timeoutSeconds;
  const slow = status.includes("Slow");
  const candidates: Factor[] = [
    ...(fixed === undefined ? (rule.factors ?? nativeFactors(configuration)) : []),
    [slow, 4, "Slow"],
    [!slow && status.includes("ExtraSlow"), 8, "ExtraSlow"],
  ];
  const factors = candidates.filter(([applies]) => applies);
  const base = fixed ?? rule.baseSeconds ?? usualBaseSeconds;
  const seconds = factors.reduce((product, [, times]) => product * times, base);
  return {
    seconds: Math.min(seconds, maxTimeoutSeconds),
    emulatedFactor: fixed === undefined && !configuration.switches.includes("use-qemu") ? 2 : 1,
    reason: [`${base} s`, ...factors.map(([, times, why]) => `${times} (${why})`)].join(" × "),
  };
}
