// Narrows changes to those that selectors and a cluster stand for.

import { filterBounded } from "../../../shared/async/time-bound.ts";
import { UsageError } from "../../../shared/errors/errors.ts";
import { isWithin } from "../../../shared/files/source-tree.ts";
import { nameMatcher } from "./selector.ts";

export function filterChanges<T extends { name: string; cluster?: string }>(
  rows: T[],
  { selectors = [], cluster }: { selectors?: string[]; cluster?: string },
): T[] {
  if (cluster !== undefined && !/^[0-9a-f]{4,8}$/.test(cluster))
    throw new UsageError(
      `"${cluster}" is no cluster; a run's summary and \`farm changes\` show their names.`,
    );
  const tests = selectors.map((selector): ((name: string) => boolean) => {
    const path = selector.replace(/\/$/, "");
    // A whole name must not also approve the longer names that contain it.
    if (rows.some(({ name }) => isWithin(name, path))) return (name) => isWithin(name, path);
    return nameMatcher(path);
  });
  return filterBounded(
    rows,
    (row) =>
      (row.cluster ?? "").startsWith(cluster ?? "") &&
      (tests.length === 0 || tests.some((test) => test(row.name))),
  );
}
