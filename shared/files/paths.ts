// Arithmetic on paths inside a project.

import { posix } from "node:path";

/** `relative` as seen from `folder`, as a path from the root. Undefined if it leaves the root. */
export function resolveWithin(folder: string, relative: string): string | undefined {
  if (relative.startsWith("/")) return undefined;
  const path = posix.join(folder, relative).replace(/\/$/, "");
  if (path === ".." || path.startsWith("../")) return undefined;
  return path === "." ? "" : path;
}

export function withoutExtension(path: string): string {
  return path.slice(0, path.length - posix.extname(path).length);
}
