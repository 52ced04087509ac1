// Selectors: `suite`, `suite/pattern`, or the path of a file or folder.

import { boundedIfIntricate } from "../../../shared/async/time-bound.ts";
import { UsageError } from "../../../shared/errors/errors.ts";
import { resolveWithin, withoutExtension } from "../../../shared/files/paths.ts";
import { isWithin } from "../../../shared/files/source-tree.ts";
import { escapeRegExp, someOf, suggesting } from "../../../shared/text/text.ts";
import type { Project } from "../../project/project.ts";
import type { Suite } from "../../project/suite.ts";

export interface Selector {
  suite: Suite;
  whole?: boolean;
  /** It may match any part of a name, so a file's own says nothing about the cases that it lists. */
  isPattern?: boolean;
  /** Given `suite/dir/stem`: could a case of this file match? It saves reading the others. */
  mayMatchFile(stem: string): boolean;
  matches(caseName: string): boolean;
}

export function wholeSuite(suite: Suite): Selector {
  return { suite, whole: true, mayMatchFile: () => true, matches: () => true };
}

/** A folder that holds several suites gives a selector for each. */
export function parseSelector(project: Project, written: string): Selector[] {
  const [head = "", ...rest] = written.split("/");
  const named = project.suites.find(({ name }) => name === head);
  if (named) {
    const pattern = rest.join("/");
    const isFile = named.isTest(pattern) || pattern.endsWith(".dart");
    return [byPattern(named, isFile ? withoutExtension(pattern) : pattern)];
  }
  const path = resolveWithin("", written);
  const found =
    path === undefined ? [] : project.suites.flatMap((suite) => byPath(project, suite, path));
  if (found.length > 0) return found;
  const names = project.suites.map(({ name }) => name);
  const listed = names.length > 0 ? `; the suites are ${someOf(names, 20)}.` : ".";
  throw new UsageError(`"${written}" names no suite${suggesting(head, names, listed)}`);
}

function byPath({ tree }: Project, suite: Suite, path: string): Selector[] {
  if (isWithin(suite.root, path)) return [wholeSuite(suite)];
  // co19's tests are named without their src/ folder, so a path may leave it out too.
  const root = [suite.root, suite.root.replace(/\/src$/, "")].find((at) => isWithin(path, at));
  if (root === undefined) return [];
  const relative = root === "" ? path : path.slice(root.length + 1);
  const kind = tree.kind(path);
  if (kind === undefined) return [byPattern(suite, relative.replace(/\.dart$/, ""))];
  // A path that exists means that file or folder, not whatever else has its name as a part.
  const name = `${suite.name}/${kind === "file" ? withoutExtension(relative) : relative}`;
  const mayMatchFile = (stem: string): boolean =>
    kind === "file" ? stem === name : stem.startsWith(`${name}/`);
  return [{ suite, mayMatchFile, matches: () => true }];
}

function byPattern(suite: Suite, pattern: string): Selector {
  if (pattern === "") return wholeSuite(suite);
  const matches = matcher(pattern);
  const forFile = matcher(pattern.replace(/\/(\d+|none)$/, ""));
  // The end of the pattern may be a multitest key and a variant, which no file's name has.
  const cuts = [...pattern.matchAll(/\//g)].slice(-2).map(({ index }) => pattern.slice(0, index));
  const endsFile = cuts.filter(Boolean).map((cut) => matcher(cut, true));
  return {
    suite,
    isPattern: true,
    mayMatchFile: (stem) => forFile(stem) || endsFile.some((test) => test(stem)),
    matches,
  };
}

/** An unanchored regular expression where `*` is anything. The same text taken literally counts too. */
export function matcher(pattern: string, atEnd = false): (name: string) => boolean {
  const literal = pattern.normalize().split("*").map(escapeRegExp).join(".*");
  const widened = pattern.normalize().replace(/\.?\*+/g, ".*");
  const expressions = [...new Set([literal, widened])].flatMap((source) => {
    try {
      return new RegExp(atEnd ? `(?:${source})$` : source, "s");
    } catch {
      // A name such as "a (b" is no regular expression, and its literal form is enough.
      return [];
    }
  });
  return boundedIfIntricate("selector", [pattern], (name) =>
    expressions.some((expression) => expression.test(name.normalize())),
  );
}
