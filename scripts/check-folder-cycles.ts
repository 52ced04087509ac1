// Fails if folders import each other, directly or in a ring. Biome sees that only among files.

import { execFileSync } from "node:child_process";
import fs from "node:fs";

import { findRing, folderImports } from "./lib/folder-imports.ts";

const listing = ["ls-files", "-z", "--cached", "--others", "--exclude-standard", "*.ts", "*.tsx"];
const paths = String(execFileSync("git", listing)).split("\0").filter(fs.existsSync);
const imports = folderImports(new Map(paths.map((path) => [path, fs.readFileSync(path, "utf8")])));
const ring = findRing(imports) ?? [];
for (const [at, to] of ring.slice(1).entries())
  console.error(`${imports.get(ring[at] ?? "")?.get(to)} imports from ${to}/`);
if (ring.length > 0) {
  console.error("These folders import each other; move what they share below both.");
  process.exitCode = 1;
}
