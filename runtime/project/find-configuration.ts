// Finds the configuration behind a name, or says which name was probably meant.

import type { Configuration } from "../../shared/configuration/configuration.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import { nearest } from "../../shared/text/text.ts";
import {
  configurationFromWords,
  declaredName,
  knownWords,
  unknownWords,
} from "../configurations/names.ts";
import type { Project } from "./project.ts";

export function findConfiguration(project: Project, name: string): Configuration {
  const refusal = project.refusals.get(name);
  if (refusal) throw new UsageError(`The configuration ${name} cannot be used. ${refusal}`);
  const meant = declaredName(project, name);
  const declared = project.configurations.find((configuration) => configuration.name === meant);
  if (declared) return declared;
  const unknown = unknownWords(project, name);
  if (unknown.length > 0) {
    const guess = guessName(project, name, unknown);
    const ending = guess ? `did you mean "${guess}"?` : "`farm configs` lists the known ones.";
    throw new UsageError(
      `Unknown configuration "${name}": "${unknown[0]}" is not a known word; ${ending}`,
    );
  }
  try {
    return configurationFromWords(project, name, project.usualOptions);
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
  const respelt = name
    .split("-")
    .map((word) => (unknown.includes(word) ? (nearest(word, knownWords(project)) ?? word) : word))
    .join("-");
  const valid = unknownWords(project, respelt).length === 0;
  return (
    nearestDeclared(project, name, 2) ??
    (valid ? respelt : nearestDeclared(project, name, Number.POSITIVE_INFINITY))
  );
}
