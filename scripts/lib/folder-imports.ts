// Which folders import which.

import { dirname, join } from "node:path";

/** For each folder: the folders that it imports, with a file that does. */
type Imports = Map<string, Map<string, string>>;

export function folderImports(files: Map<string, string>): Imports {
  const imports: Imports = new Map();
  for (const [file, text] of files) {
    for (const [, specifier = ""] of text.matchAll(/(?:from |import ?\(?)"(\.[^"]+)"/g)) {
      const [from, to] = [dirname(file), dirname(join(dirname(file), specifier))];
      if (from !== to) imports.set(from, (imports.get(from) ?? new Map()).set(to, file));
    }
  }
  return imports;
}

/** Its first folder is its last too. */
export function findRing(imports: Imports): string[] | undefined {
  const cleared = new Set<string>();
  const visit = (folder: string, path: string[]): string[] | undefined => {
    if (path.includes(folder)) return [...path.slice(path.indexOf(folder)), folder];
    if (cleared.has(folder)) return undefined;
    for (const next of imports.get(folder)?.keys() ?? []) {
      const ring = visit(next, [...path, folder]);
      if (ring) return ring;
    }
    cleared.add(folder);
    return undefined;
  };
  return [...imports.keys()].map((folder) => visit(folder, [])).find(Boolean);
}
