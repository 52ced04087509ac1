// The project that the current folder is in.

import { existsSync, realpathSync, statSync } from "node:fs";
import { relative, resolve } from "node:path";
import { declaredName } from "../../runtime/configurations/names.ts";
import { findRoot } from "../../runtime/registry.ts";
import { type Checkout, checkoutAt } from "../../runtime/submission/checkout.ts";
import { distinct } from "../../shared/collections/groups.ts";
import { UsageError, unlessBadInput } from "../../shared/errors/errors.ts";
import { isWithin } from "../../shared/files/source-tree.ts";

export function projectRoot(): string {
  const root = findRoot(process.cwd());
  if (root !== undefined) return root;
  throw new UsageError(
    `${process.cwd()} is in no project: there is no farm.yaml, Dart SDK checkout or pubspec.yaml here or above.`,
  );
}

export function openCheckout(): Checkout {
  return checkoutAt(projectRoot());
}

/** A path from the current folder, as a shell completes it, becomes a path from the root. */
export function selectorFromHere({ root, project }: Checkout, written: string): string {
  const path = resolve(written);
  if (written === "" || !existsSync(path)) return written;
  const startsWithSuite = project.suites.some(({ name }) => isWithin(written, name));
  if (startsWithSuite && !statSync(path).isFile()) return written;
  const inside = [path, realpathSync(path)].find((each) => isWithin(each, root));
  return inside === undefined ? written : `./${relative(root, inside)}`;
}

/** For a filter on results: the names as given and, inside a project, those that they stand for. */
export function withMeantNames(names: string[]): string[] {
  const project = unlessBadInput(() => openCheckout().project);
  return project
    ? distinct([...names, ...names.map((name) => declaredName(project, name))])
    : names;
}
