// How much longer Dart's compilers may take.

import { type Factor, type Timeout, timeoutWith } from "../../shared/cases/timeout.ts";
import type { Configuration } from "../../shared/configuration/configuration.ts";
import type { StatusWord } from "../../shared/outcomes/outcome.ts";

/** The VM compiles package:test's runner before the file, and that has an analyzer in it. */
export const packageTestSeconds = 120;

/** For a whole file of a package. package:test limits each test, but cannot stop one that never yields. */
export const packageFileSeconds = 900;

export function timeoutOf(
  configuration: Configuration,
  status: readonly StatusWord[],
  chosenSeconds?: number,
  baseSeconds?: number,
): Timeout {
  return timeoutWith(compilerFactors, configuration, status, chosenSeconds, baseSeconds);
}

function compilerFactors({ compiler, mode, switches, lists }: Configuration): Factor[] {
  const debug = mode === "debug";
  const asserts = switches.includes("enable-asserts");
  if (compiler === "dart2analyzer") return [[true, 4, compiler]];
  if (compiler === "dartkp" || compiler === "app_jitk") {
    return [
      [compiler === "dartkp", 2, compiler],
      [debug, compiler === "dartkp" ? 4 : 2, "debug compiler"],
      [asserts, 2, "asserts"],
    ];
  }
  const flag = "optimization-counter-threshold";
  return [[(lists["vm-options"] ?? []).some((option) => option.includes(flag)), 2, flag]];
}
