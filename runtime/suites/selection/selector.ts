// Selectors: `suite`, `suite/pattern`, or the path of a file or folder.

import { boundedIfComplex } from "../../../shared/async/time-bound.ts";
import { UsageError } from "../../../shared/errors/errors.ts";
import { resolveWithin, withoutExtension } from "../../../shared/files/paths.ts";
import { isWithin } from "../../../shared/files/source-tree.ts";
import { escapeRegExp, someOf, suggesting } from "../../../shared/text/text.ts";
import type { Project } from "../../project/project.ts";
import type { Suite } from "../../toolchain/suite.ts";

/** With none of the three other fields, a selector takes its whole suite. */
export interface Selector {
  suite: string;
  /** A pattern that may match any part of a case's name. */
  pattern?: string;
  /** One file's stem, as in `suite/dir/stem`. */
  file?: string;
  /** One folder, as in `suite/dir`. */
  folder?: string;
}

/** A folder that holds several suites gives a selector for each. */
export function parseSelector(project: Project, written: string): Selector[] {
  const [head = "", ...rest] = written.split("/");
  const named = project.suites.find(({ name }) => name === head);
  if (named) return [byPattern(project, named, rest.join("/"), named.isTest(rest.join("/")))];
  const path = resolveWithin("", written);
  const found =
    path === undefined ? [] : project.suites.flatMap((suite) => byPath(project, suite, path));
  if (found.length > 0) return found;
  const names = project.suites.map(({ name }) => name);
  const listed = names.length > 0 ? `; the suites are ${someOf(names, 20)}.` : ".";
  throw new UsageError(`"${written}" names no suite${suggesting(head, names, listed)}`);
}

function byPath(project: Project, suite: Suite, path: string): Selector | [] {
  if (isWithin(suite.root, path)) return { suite: suite.name };
  // Tests in a src/ folder are named without it, so a path may leave it out too.
  const root = [suite.root, suite.root.replace(/\/src$/, "")].find((at) => isWithin(path, at));
  if (root === undefined) return [];
  const relative = root === "" ? path : path.slice(root.length + 1);
  const kind = project.tree.kind(path);
  if (kind === undefined) return byPattern(project, suite, relative, false);
  // A path that exists means that file or folder, not whatever else has its name as a part.
  const name = kind === "file" ? withoutExtension(relative) : relative;
  return { suite: suite.name, [kind]: `${suite.name}/${name}` };
}

function byPattern(project: Project, suite: Suite, written: string, isTest: boolean): Selector {
  const isFile = isTest || project.extensions.some((extension) => written.endsWith(extension));
  return {
    suite: suite.name,
    pattern: (isFile ? withoutExtension(written) : written) || undefined,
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
  return boundedIfComplex("selector", [pattern], (name) =>
    expressions.some((expression) => expression.test(name.normalize())),
  );
}

/** Matches the names in history, where there is no project to read `suite/pattern` against. */
export function nameMatcher(selector: string): (name: string) => boolean {
  const [suite = "", ...pattern] = selector.split("/");
  const matches = matcher(pattern.join("/"));
  return (name) => isWithin(name, suite) && matches(name);
}
