// Finds the configuration behind a name, or says which name was probably meant.

import type { Configuration } from "../../core/configuration.ts";
import { UsageError } from "../../core/errors.ts";
import type { Toolchain } from "../../core/toolchain.ts";
import { nearest } from "../../core/words.ts";
import type { Project } from "../project/project.ts";
import { configurationFromWords, unknownWords } from "./from-name.ts";
import { allWords } from "./vocabulary.ts";

export function findConfiguration(project: Project, name: string): Configuration {
  const declared = project.configurations.find((configuration) => configuration.name === name);
  if (declared) return declared;
  const unknown = unknownWords(name, project.toolchains);
  if (unknown.length > 0) {
    const guess = guessName(project, name, unknown);
    const ending = guess ? `did you mean "${guess}"?` : "`farm configs` lists the known ones.";
    throw new UsageError(
      `Unknown configuration "${name}": "${unknown[0]}" is not a known word; ${ending}`,
    );
  }
  try {
    return configurationFromWords(name, project.toolchains, project.host);
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    const guess = nearestDeclared(project, name, Number.POSITIVE_INFINITY);
    const message = guess
      ? error.message.replace(/\.$/, `; did you mean "${guess}"?`)
      : error.message;
    throw new UsageError(`Unknown configuration "${name}": ${message}`);
  }
}

function nearestDeclared(project: Project, name: string, maxDistance: number): string | undefined {
  const names = project.configurations.map((configuration) => configuration.name);
  return nearest(name, names, maxDistance);
}

function guessName(project: Project, name: string, unknown: string[]): string | undefined {
  const vocabulary = [...project.toolchains.map((toolchain) => toolchain.name), ...allWords];
  const respelt = name
    .split("-")
    .map((word) => (unknown.includes(word) ? (nearest(word, vocabulary) ?? word) : word))
    .join("-");
  const valid = unknownWords(respelt, project.toolchains).length === 0;
  return (
    nearestDeclared(project, name, 2) ??
    (valid ? respelt : nearestDeclared(project, name, Number.POSITIVE_INFINITY))
  );
}

/** For each tool in a checkout: its entry point, then the rest of what it reads besides packages. */
export const toolSources: Record<string, string[]> = {
  vm: ["pkg/vm/tool/gen_kernel", "pkg/vm/bin", "tools/sdks/dart-sdk"],
  front_end: ["pkg/front_end/tool/compile.dart", "pkg/front_end/tool", "sdk"],
  analyzer: ["pkg/analyzer_cli/bin/analyzer.dart", "sdk"],
  dart2js: ["sdk/bin/dart2js", "sdk", "third_party/d8", "tools/sdks/dart-sdk"],
};

const errorSources: Record<string, string> = {
  fasta: "cfe",
  dart2analyzer: "analyzer",
  spec_parser: "spec",
  dart2js: "web",
  ddc: "web",
  dart2wasm: "web",
};

/** The tag of the expectations that this configuration's tool must meet, if it judges any. */
export function errorSourceOf(
  { toolchains }: Project,
  { compiler }: Configuration,
): string | undefined {
  const custom = toolchains.find(({ name }) => name === compiler);
  return custom ? custom.diagnostics?.source : errorSources[compiler];
}

export function toolchainOf(project: Project, configuration: Configuration): Toolchain {
  const custom = project.toolchains.find(({ name }) => name === configuration.compiler);
  if (custom) return custom;
  const sanitized = configuration.sanitizer !== "none";
  return {
    kind: "dart",
    packageConfig: project.packageConfig,
    sources: Object.keys(toolSources).filter((tool) =>
      project.tree.kind(toolSources[tool]?.[0] ?? ""),
    ),
    d8: [`third_party/d8/linux/${project.host.machine}/d8`, "third_party/d8/linux/d8"].find(
      (path) => project.tree.kind(path),
    ),
    environment: (sanitized && project.matrix?.sanitizerOptions) || {},
  };
}
