// Digests whatever could change a test's outcome on this worker, besides the files that it reads.

import { hash } from "node:crypto";
import fs from "node:fs";
import { cpus, release } from "node:os";
import { findGuestLibraries, findQemu } from "../../runtime/vm/emulator.ts";
import { once } from "../../shared/collections/groups.ts";
import type { Machine } from "../../shared/configuration/platform.ts";
import type { SandboxProvider } from "./sandbox.ts";

/** The launcher fixes the soft limits, but cannot go beyond these, and a test may go up to them. */
const hardLimits = once((): string[] => {
  const file = "/proc/self/limits";
  const table = fs.existsSync(file) ? fs.readFileSync(file, "utf8") : "";
  const rows = /^Max (?:cpu time|(?:file|data|stack) size|open files|address space) +\S+ +(\S+)/gm;
  return [...table.matchAll(rows)].map(([, hard = ""]) => hard);
});

const processor = once(() => cpus()[0]?.model ?? "");

export function environmentOf(
  { identity }: Pick<SandboxProvider, "identity">,
  guest?: Machine,
): string {
  const emulation = guest && [findQemu(guest), findGuestLibraries(guest)];
  const facts = [identity, release(), processor(), process.getuid?.(), hardLimits(), emulation];
  return hash("sha256", JSON.stringify(facts)).slice(0, 16);
}
