// Fills in the {placeholders} of farm.yaml.

import type { Configuration } from "../../shared/configuration/configuration.ts";
import { resolveWithin, withoutExtension } from "../../shared/files/paths.ts";
import { folderOf } from "../../shared/files/source-tree.ts";
import { place } from "../../shared/jobs/job.ts";
import { asArgument } from "../../shared/text/text.ts";

export type Values = Record<string, string>;

/** What tells one case from another. `path` is empty if no file gives it. */
export interface CaseIdentity {
  path: string;
  /** The VM reads a generated file in its place. */
  isGenerated?: boolean;
  listed?: string;
  variant?: string;
}

/** In one pass, so that a test whose name holds "{out}" stays as it is. `literal` sees the rest. */
export function fill(text: string, values: Values, literal = (rest: string) => rest): string {
  if (!text.includes("{")) return literal(text);
  return text
    .split(/(?<!\$)\{([a-z]+)\}/)
    .map((part, at) => (at % 2 === 0 ? literal(part) : (values[part] ?? `{${part}}`)))
    .join("");
}

export function targetValues({ architecture, mode }: Configuration): Values {
  return { arch: architecture, mode, out: place("out"), scratch: place("scratch") };
}

/** For paths from the project's root. */
export function projectValues(
  configuration: Configuration,
  { path, listed = "", variant = "" }: CaseIdentity,
): Values {
  const name = withoutExtension(path.slice(path.lastIndexOf("/") + 1));
  const own = { root: ".", test: path, dir: folderOf(path) || ".", name, case: listed, variant };
  return Object.assign(targetValues(configuration), own);
}

/** For arguments. Paths are absolute only if the working folder is not the root. */
export function commandValues(
  configuration: Configuration,
  subject: CaseIdentity,
  isAbsolute: boolean,
): Values {
  const { path, isGenerated } = subject;
  const written = (own: string): string => (isAbsolute ? inRoot(own) : asArgument(own || "."));
  return Object.assign(projectValues(configuration, subject), {
    root: place("root"),
    vm: place("vm"),
    test: isGenerated ? `${place("generated")}/${path}` : written(path),
    dir: written(folderOf(path)),
  });
}

export function inRoot(path: string): string {
  return path === "" ? place("root") : `${place("root")}/${path}`;
}

/** Whether a path ends as this template does, whatever fills its placeholders. */
export function mayGive(template: string, path: string): boolean {
  return path.endsWith(template.replace(/^.*[}/]/s, ""));
}

/** Fills the placeholders that every path in farm.yaml may use, and leaves the others. */
export function fillTarget(template: string, { architecture, mode }: Configuration): string {
  return template.replaceAll("{arch}", architecture).replaceAll("{mode}", mode);
}

/** The folder that all of a template's paths lie in, unless that is the root or the test's own. */
export function fixedPartOf(template: string): string[] {
  const [fixed = "", ...rest] = template.replace(/^\{root\}\//, "").split("{");
  const path = resolveWithin("", rest.length > 0 ? folderOf(fixed) : fixed);
  return path ? [path] : [];
}
