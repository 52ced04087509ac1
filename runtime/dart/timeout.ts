// How much longer Dart's compilers and runtimes may take.

import { type Factor, nativeFactors } from "../../shared/cases/timeout.ts";
import { type DartConfiguration, reloads } from "./configurations/configuration.ts";

export function timeoutFactors(configuration: DartConfiguration): Factor[] {
  const { runtime } = configuration;
  const isNative = runtime === "vm" || runtime === "dart_precompiled";
  const ofRuntime: Factor[] = [
    ...nativeFactors(configuration),
    [reloads(configuration), 2, "hot reload"],
  ];
  return [...compilerFactors(configuration), ...(isNative ? ofRuntime : [])];
}

function compilerFactors({ compiler, mode, switches, lists }: DartConfiguration): Factor[] {
  const debug = mode === "debug";
  const asserts = switches.includes("enable-asserts");
  if (compiler === "dart2analyzer") return [[true, 4, compiler]];
  if (compiler === "dartkp" || compiler === "app_jitk")
    return [
      [compiler === "dartkp", 2, compiler],
      [debug, compiler === "dartkp" ? 4 : 2, "debug compiler"],
      [asserts, 2, "asserts"],
    ];
  const flag = "optimization-counter-threshold";
  return [[(lists["vm-options"] ?? []).some((option) => option.includes(flag)), 2, flag]];
}
