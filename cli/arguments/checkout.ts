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

/** The given names of configurations and, inside a project, the declared names that they mean. */
export function withDeclaredNames(names: string[]): string[] {
  const project = unlessBadInput(() => openCheckout().project);
  return project
    ? distinct([...names, ...names.map((name) => declaredName(project, name))])
    : names;
}

/** The items of the configurations that -n names, or all items without -n. */
export function inConfigurations<T extends { configuration: string }>(
  items: T[],
  names?: string[],
): T[] {
  const wanted = names && withDeclaredNames(names);
  return items.filter(({ configuration }) => wanted?.includes(configuration) ?? true);
}
