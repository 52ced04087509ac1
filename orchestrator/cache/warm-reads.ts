// A warm process may keep anything that it has read, so a case there counts all of that as its own.

import type { Read } from "../../core/reads.ts";
import type { TestCase } from "../../core/test-case.ts";
import type { Lane } from "../runs/plan.ts";

/** A Dart test that imports only pure libraries can reach no source beyond its imports. */
export function withoutOtherTests(
  seen: Read[],
  { path }: TestCase,
  { toolchain, configuration, imports }: Lane,
): Read[] {
  if (toolchain.kind !== "dart" || configuration.compiler !== "dartk") return seen;
  const { files, open } = imports.of(path);
  const isInProject = ({ name }: Read): boolean => name.startsWith("root:");
  // Behind a link, a library has another path than the one that it is imported by.
  if (open || seen.some((read) => isInProject(read) && read.state.startsWith("link"))) return seen;
  return seen.filter(
    (read) =>
      !isInProject(read) ||
      !read.name.endsWith(".dart") ||
      files.has(read.name.slice("root:".length)),
  );
}
