// The variables of status file conditions: their possible values, and their value in a configuration.

import { modes, sanitizers } from "../../../shared/configuration/configuration.ts";
import { architectures, systems } from "../../../shared/configuration/platform.ts";
import { suggesting } from "../../../shared/text/text.ts";
import type { OwnWords } from "../../configurations/names.ts";
import type { Comparison } from "../../suites/status/condition.ts";
import {
  type DartConfiguration,
  defaultRuntimes,
  hasHostAsserts,
  namedOptions,
  nnbdModes,
  type Switch,
} from "./configuration.ts";

/** The ways that one part of a configuration can be. Variables that read the same part share one. */
export type Dimension = Partial<DartConfiguration>[];

interface Variable {
  /** A variable that holds free text has no list of values. */
  values?: readonly string[];
  dimension?: Dimension;
  of(configuration: DartConfiguration): string;
}

/** How status files spell some words of configurations. The usual spellings never match. */
const statusSpellings = new Map([
  ["firefox", "ff"],
  ["win", "windows"],
  ["mac", "macos"],
]);

const spelt = (word: string): string => statusSpellings.get(word) ?? word;

function family(runtime: string | undefined): string {
  if (runtime === "none") return "none";
  return ["vm", "flutter", "dart_precompiled"].includes(runtime ?? "") ? "native" : "web";
}

export const toolPairs: Dimension = namedOptions.compiler.flatMap((compiler) =>
  namedOptions.runtime
    .filter(
      (runtime) => runtime === "none" || family(runtime) === family(defaultRuntimes[compiler]),
    )
    .map((runtime) => ({ compiler, runtime })),
);
const eachArchitecture: Dimension = architectures.map((architecture) => ({ architecture }));
const hostChecks: Dimension = [{ switches: [] }, { switches: ["host-asserts"] }];

function choice<K extends "mode" | "sanitizer" | "nnbd" | "system">(
  key: K,
  values: readonly DartConfiguration[K][],
): Variable {
  const dimension = values.map((value) => ({ [key]: value }));
  return { values: [...values, ...values.map(spelt)], dimension, of: (c) => spelt(c[key]) };
}

function flag(dimension: Dimension, test: (configuration: DartConfiguration) => boolean): Variable {
  return { values: ["true", "false"], dimension, of: (c) => String(test(c)) };
}

const option = (name: Switch): Variable =>
  flag([{ switches: [] }, { switches: [name] }], (c) => c.switches.includes(name));
const compilerIn = (...names: string[]): Variable =>
  flag(toolPairs, (c) => names.includes(c.compiler));
const runtimeIn = (...names: string[]): Variable =>
  flag(toolPairs, (c) => names.includes(c.runtime));
const explorers = ["ie9", "ie10", "ie11"];

const variables = new Map<string, Variable>(
  Object.entries<Variable>({
    arch: { values: architectures, dimension: eachArchitecture, of: (c) => c.architecture },
    compiler: { values: namedOptions.compiler, dimension: toolPairs, of: (c) => c.compiler },
    runtime: {
      values: [...namedOptions.runtime, "ff", "drt"],
      dimension: toolPairs,
      of: (c) => spelt(c.runtime),
    },
    mode: choice("mode", modes),
    sanitizer: choice("sanitizer", sanitizers),
    system: choice("system", systems),
    nnbd: choice("nnbd", nnbdModes),
    builder_tag: { of: (c) => c.builderTag },
    variant: { values: ["none"], of: (c) => c.variant ?? "none" },
    analyzer: compilerIn("dart2analyzer"),
    analyzer_use_fasta_parser: option("analyzer-use-fasta-parser"),
    browser: runtimeIn("firefox", "chrome", "safari", "edge", "chromeOnAndroid", ...explorers),
    checked: option("checked"),
    csp: option("csp"),
    dart2wasm_standalone: flag(
      [{ lists: {} }, { lists: { "dart2wasm-options": ["--standalone"] } }],
      (c) => c.lists["dart2wasm-options"]?.includes("--standalone") ?? false,
    ),
    enable_asserts: option("enable-asserts"),
    fasta: compilerIn(..."app_jitk ddc dartdevk dartk dartkp fasta dart2js dart2wasm".split(" ")),
    host_asserts: flag(hostChecks, hasHostAsserts),
    host_checked: flag(hostChecks, hasHostAsserts),
    host_unchecked: flag(hostChecks, (c) => !hasHostAsserts(c)),
    hot_reload: option("hot-reload"),
    hot_reload_rollback: option("hot-reload-rollback"),
    ie: runtimeIn(...explorers),
    jscl: runtimeIn("d8", "jsshell", "jsc", "node"),
    minified: option("minified"),
    qemu: option("use-qemu"),
    simulator: flag(eachArchitecture, (c) => c.architecture.startsWith("sim")),
    spec_parser: compilerIn("spec_parser"),
    use_sdk: option("use-sdk"),
  }),
);

export function dimensionOf(variable: string): Dimension | undefined {
  return variables.get(variable)?.dimension;
}

/** An unknown variable is false, since nothing here has the feature that it stood for. */
export function variableIn(configuration: DartConfiguration, variable: string): string {
  return variables.get(variable)?.of(configuration) ?? "false";
}

/** Why a comparison means nothing today, if so. A project adds values to $compiler and $variant. */
export function faultIn({ variable, value }: Comparison, own: OwnWords): string | undefined {
  const known = variables.get(variable);
  if (!known && own.variants.includes(variable))
    return `$${variable} is no variable, and counts as false; write $variant == ${variable}.`;
  if (!known) {
    const ending = suggesting(variable, variables.keys());
    return `$${variable} is retired or unknown, and counts as false${ending}`;
  }
  if (!known.values) return undefined;
  const values = [
    ...known.values,
    ...(variable === "compiler" ? own.toolchains.map(({ name }) => name) : []),
    ...(variable === "variant" ? own.variants : []),
  ];
  if (values.includes(value)) return undefined;
  if (value === "true") return `$${variable} is not true or false; compare it with == or !=.`;
  return `"${value}" is a retired or unknown value of $${variable}, and matches nothing.`;
}
