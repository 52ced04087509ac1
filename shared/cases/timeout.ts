// How long one command of a case may take. The multipliers are Dart's.

import type { Configuration } from "../configuration/configuration.ts";
import type { StatusWord } from "../outcomes/outcome.ts";

const usualBaseSeconds = 30;

/** A day: above any real test, and within what timers and the launcher can count. */
export const maxTimeoutSeconds = 86_400;

export interface Timeout {
  seconds: number;
  /** Applied on top by a worker that has to emulate the VM. */
  emulatedFactor: number;
  /** The arithmetic, in words. */
  reason: string;
}

export type Factor = [applies: boolean, times: number, why: string];

type Factors = (configuration: Configuration) => Factor[];

function runtimeFactors(configuration: Configuration): Factor[] {
  const { runtime, system, architecture, sanitizer, mode, switches } = configuration;
  if (runtime !== "vm" && runtime !== "dart_precompiled") return [];
  const platform = `${system} ${architecture}`;
  return [
    [/^sim(arm|arm64c?|riscv32|riscv64)$/.test(architecture), 4, architecture],
    [platform === "fuchsia arm64", 4, platform],
    [mode === "debug", 2, mode],
    [switches.includes("use-qemu"), 2, "qemu"],
    [architecture === "ia32", 2, architecture],
    [platform === "mac x64" || platform === "win arm64", 2, platform],
    [switches.includes("hot-reload") || switches.includes("hot-reload-rollback"), 2, "hot reload"],
    [sanitizer === "asan" || sanitizer === "hwasan", 2, sanitizer],
    [sanitizer === "msan", 3, sanitizer],
    [sanitizer === "tsan", 6, sanitizer],
  ];
}

/** A run has a few timeouts and very many cases, which share them. */
const known = new WeakMap<Configuration, Map<string | number, Timeout>>();

/** `chosenSeconds` comes from the command line or a test list, and replaces the configuration's. */
export function timeoutWith(
  compilerFactors: Factors,
  configuration: Configuration,
  status: readonly StatusWord[],
  chosenSeconds?: number,
  baseSeconds = usualBaseSeconds,
): Timeout {
  const own = known.get(configuration) ?? new Map<string | number, Timeout>();
  const isUsual = chosenSeconds === undefined && status.length === 1 && status[0] === "Pass";
  const key = isUsual ? baseSeconds : `${status} ${chosenSeconds} ${baseSeconds}`;
  const earlier = own.get(key);
  if (earlier) return earlier;
  const timeout = workOut(compilerFactors, configuration, status, baseSeconds, chosenSeconds);
  known.set(configuration, own.set(key, timeout));
  return timeout;
}

function workOut(
  compilerFactors: Factors,
  configuration: Configuration,
  status: readonly StatusWord[],
  baseSeconds: number,
  chosenSeconds?: number,
): Timeout {
  const fixed = chosenSeconds ?? configuration.timeoutSeconds;
  const slow = status.includes("Slow");
  const candidates: Factor[] = [
    ...(fixed === undefined ? compilerFactors(configuration) : []),
    ...(fixed === undefined ? runtimeFactors(configuration) : []),
    [slow, 4, "Slow"],
    [!slow && status.includes("ExtraSlow"), 8, "ExtraSlow"],
  ];
  const factors = candidates.filter(([applies]) => applies);
  const base = fixed ?? baseSeconds;
  const seconds = factors.reduce((product, [, times]) => product * times, base);
  return {
    seconds: Math.min(seconds, maxTimeoutSeconds),
    emulatedFactor: fixed === undefined && !configuration.switches.includes("use-qemu") ? 2 : 1,
    reason: [`${base} s`, ...factors.map(([, times, why]) => `${times} (${why})`)].join(" × "),
  };
}
