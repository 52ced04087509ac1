// How a review edits farm.yaml and the other files of rules. The files are compared key by key, so
// that an edit stays the same through a rebase, a new comment or another layout.

import { hash } from "node:crypto";
import type { Project } from "../../runtime/project/project.ts";
import { rulePaths } from "../../runtime/registry.ts";
import { distinct } from "../../shared/collections/groups.ts";
import { readText } from "../../shared/files/text.ts";
import type { RulesEdit } from "../../shared/runs/run.ts";

/** What each file of rules holds, by its path. */
export type RuleFiles = Record<string, unknown>;

export interface EditedKey {
  /** The file, and then the keys down to the value. */
  path: string[];
  before?: string;
  after?: string;
}

const farmYaml = "farm.yaml";
const most = { depth: 10, keys: 8, valueLength: 80 };

export function ruleFilesOf(project: Project): RuleFiles {
  const { tree } = project;
  const contentOf = (path: string): unknown => {
    if (path === farmYaml) return project.farmYaml?.value;
    const text = readText(tree, path);
    try {
      const value: unknown = JSON.parse(text);
      // A value that is nested too deeply to be written again is compared as text.
      JSON.stringify(value);
      return value;
    } catch {
      return text;
    }
  };
  const present = rulePaths.filter((path) => tree.kind(path) === "file");
  return Object.fromEntries(present.map((path) => [path, contentOf(path)]));
}

export function editedKeys(before: unknown, after: unknown, path: string[] = []): EditedKey[] {
  const [was, is] = [before, after].map((value) => JSON.stringify(value));
  if (was === is) return [];
  const [left, right] = [keysOf(before), keysOf(after)];
  if (!left || !right || path.length === most.depth) return [{ path, before: was, after: is }];
  const inner = distinct([...left.keys(), ...right.keys()])
    .sort()
    .flatMap((key) => editedKeys(left.get(key), right.get(key), [...path, key]));
  // An empty map may come or go, which no key shows.
  const isEmpty = left.size + right.size === 0;
  return isEmpty ? [{ path, before: was, after: is }] : inner;
}

/** A list is one value, since its order may matter. */
function keysOf(value: unknown = {}): Map<string, unknown> | undefined {
  const isMap = typeof value === "object" && value !== null && !Array.isArray(value);
  return isMap ? new Map(Object.entries(value)) : undefined;
}

export function isUnder({ path: [file, key = ""] }: EditedKey, ...keys: string[]): boolean {
  return file === farmYaml && keys.includes(key);
}

export function describeEdit(edited: EditedKey[]): Omit<RulesEdit, "selectors" | "dropped"> {
  const short = (value = "nothing"): string =>
    value.length > most.valueLength ? `${value.slice(0, most.valueLength)}…` : value;
  const shown = edited.slice(0, most.keys).map(({ path, before, after }) => {
    const key = short(path.slice(1).join(".") || path[0]);
    return `${key} from ${short(before)} to ${short(after)}`;
  });
  if (edited.length > most.keys) shown.push(`${edited.length - most.keys} more`);
  return {
    file: edited[0]?.path[0] ?? farmYaml,
    shown,
    digest: hash("sha256", JSON.stringify(edited)),
    editsToolchains: edited.some(
      (key) => !isUnder(key, "suites", "configurations", "ci") || editsSettings(key),
    ),
  };
}

/** An entry of `configurations` that is a map has values or QEMU's options, which say how tests run. */
function editsSettings(key: EditedKey): boolean {
  const mapsIn = (list = "null"): string =>
    JSON.stringify([JSON.parse(list)].flat().filter((entry) => keysOf(entry)));
  return isUnder(key, "configurations") && mapsIn(key.before) !== mapsIn(key.after);
}
