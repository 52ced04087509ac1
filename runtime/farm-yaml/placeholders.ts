// Fills in the {placeholders} of farm.yaml.

import type { Configuration } from "../../shared/configuration/configuration.ts";
import { resolveWithin, withoutExtension } from "../../shared/files/paths.ts";
import { folderOf } from "../../shared/files/source-tree.ts";
import { place } from "../../shared/jobs/job.ts";
import { asArgument } from "../../shared/text/text.ts";

export type Values = Record<string, string>;

/** The placeholders that the farm fills, each where it means something. */
export const builtInPlaceholders = [
  ...["arch", "mode", "root", "out", "scratch", "vm", "args"],
  ...["test", "dir", "name", "case", "variant"],
];

/** What tells one case from another. `path` is empty if no file gives it. */
export interface CaseIdentity {
  path: string;
  /** The VM reads a generated file in place of the test's. */
  isGenerated?: boolean;
  listed?: string;
  variant?: string;
}

/** Fills in one pass, so "{out}" in a test's name stays. `literal` maps the other text. */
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

/** The placeholders' values in a path from the project's root. */
export function projectValues(
  configuration: Configuration,
  { path, listed = "", variant = "" }: CaseIdentity,
): Values {
  const name = withoutExtension(path.slice(path.lastIndexOf("/") + 1));
  const ofCase = { root: ".", test: path, dir: folderOf(path) || ".", name, case: listed, variant };
  return Object.assign(targetValues(configuration), ofCase);
}

/** The placeholders' values in an argument. Paths are absolute if the command has a `cwd`. */
export function commandValues(
  configuration: Configuration,
  subject: CaseIdentity,
  isAbsolute = false,
): Values {
  const { path, isGenerated } = subject;
  const written = (relative: string): string =>
    isAbsolute ? inRoot(relative) : asArgument(relative || ".");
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
export function mayExpandTo(template: string, path: string): boolean {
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
