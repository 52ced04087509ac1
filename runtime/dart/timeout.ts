// Dart's part of a timeout. shared/cases/timeout.ts does the arithmetic.

import { type Factor, nativeFactors } from "../../shared/cases/timeout.ts";
import { type DartConfiguration, usesHotReload } from "./configurations/configuration.ts";

/** Under `methods: dart-json` the VM first compiles package:test, which has an analyzer in it. */
export const dartJsonSeconds = 120;

/** The limit for a package's test file. package:test cannot stop a test that never yields. */
export const packageFileSeconds = 900;

export function timeoutFactors(configuration: DartConfiguration): Factor[] {
  const { runtime } = configuration;
  const isNative = runtime === "vm" || runtime === "dart_precompiled";
  const ofRuntime: Factor[] = [
    ...nativeFactors(configuration),
    [usesHotReload(configuration), 2, "hot reload"],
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
