import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

function rootAbove(folder: string): string {
  return existsSync(join(folder, "package.json")) || folder === dirname(folder)
    ? folder
    : rootAbove(dirname(folder));
}

/** Where the farm is installed, whether this runs from the source, from dist/ or from the bundle. */
export const packageRoot = rootAbove(dirname(fileURLToPath(import.meta.url)));

/** The programs that the farm runs beside tests. A command names this folder as the place `programs`. */
export const programsFolder = join(packageRoot, "runtime/dart/programs");
