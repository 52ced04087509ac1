// A digest of what, on this worker, could change a test's outcome. Cached results must match it.

import { hash } from "node:crypto";
import fs from "node:fs";
import { release } from "node:os";
import type { Machine } from "../core/platform.ts";
import { findGuestLibraries, findQemu } from "../runtime/vm/emulator.ts";
import type { SandboxProvider } from "./sandboxes/provider.ts";

/** Installing or upgrading a package touches one of these. */
const systemPaths = ["/etc/ld.so.cache", "/usr/bin", "/usr/local/bin", "/var/lib/dpkg/status"];

export function environmentOf(
  { identity, seesHostSystem }: SandboxProvider,
  guest?: Machine,
): string {
  const paths = [
    ...(seesHostSystem ? systemPaths : []),
    guest && findQemu(guest),
    guest && findGuestLibraries(guest),
  ];
  const stamps = paths.map((path) => {
    const stats = path ? fs.statSync(path, { throwIfNoEntry: false }) : undefined;
    return [path, stats?.size, stats?.mtimeMs];
  });
  return hash("sha256", JSON.stringify([identity, release(), stamps])).slice(0, 16);
}
