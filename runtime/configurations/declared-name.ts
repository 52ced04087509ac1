// `clox` and `clox-linux-release-x64` are one configuration, and have one history under the declared name.

import { isDeepStrictEqual } from "node:util";
import type { Configuration } from "../../shared/configuration/configuration.ts";
import type { Host } from "../../shared/configuration/platform.ts";
import { unlessBadInput } from "../../shared/errors/errors.ts";
import type { Selection } from "../../shared/runs/run.ts";
import type { DeclaredToolchain } from "../toolchain/toolchain.ts";
import { configurationFromWords, toolchainIn, unknownWords } from "./from-name.ts";

export interface Declarations {
  configurations: Configuration[];
  toolchains: DeclaredToolchain[];
  host: Host;
}

/** Dart's own names are left apart, because a matrix may give the same options two names on purpose. */
export function declaredName(
  { configurations, toolchains, host }: Declarations,
  name: string,
): string {
  const isOpen = toolchainIn(name, toolchains) && unknownWords(name, toolchains).length === 0;
  if (!isOpen || configurations.some((each) => each.name === name)) return name;
  const meant = unlessBadInput(() => configurationFromWords(name, toolchains, host));
  return configurations.find((each) => isDeepStrictEqual({ ...each, name }, meant))?.name ?? name;
}

export function withDeclaredNames<S extends Selection>(
  declarations: Declarations,
  selection: S,
): S {
  const targets = selection.targets.map((target) => ({
    ...target,
    configuration: declaredName(declarations, target.configuration),
    statusFrom: target.statusFrom && declaredName(declarations, target.statusFrom),
  }));
  return { ...selection, targets };
}
