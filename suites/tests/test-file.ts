// Reads one test file into everything it says, for every configuration at once.

import { type Problem, UsageError } from "../../core/errors.ts";
import { once } from "../../core/groups.ts";
import type { Intent } from "../../core/judge.ts";
import { remembered, type SourceTree } from "../../core/source-tree.ts";
import { decodeText, maxTextBytes } from "../files/text.ts";
import type { ErrorFinder, Library, StaticErrors } from "../static-errors/finder.ts";
import { type Marker, type Markers, noMarkers, readMarkers } from "./markers.ts";
import { generateSource, keeps, parseMultitest } from "./multitest.ts";

/** The whole file, or one key of a multitest. */
export interface Part {
  key?: string;
  intents: Intent[];
  markers: Marker[];
  staticErrors: StaticErrors;
  generate?: () => Uint8Array;
}

export interface TestFile {
  path: string;
  markers: Markers;
  parts: Part[];
  problems: Problem[];
  warnings: Problem[];
}

/** All that the file says by itself, without the files that it imports. */
interface Scanned extends Omit<TestFile, "path" | "parts"> {
  parts: (Omit<Part, "staticErrors"> & { library?: Library })[];
}

/** In another toolchain's file, Dart's own markers mean nothing. */
export function readTestFile(
  tree: SourceTree,
  path: string,
  dart: boolean,
  errors: ErrorFinder,
): TestFile {
  const { markers, parts, problems, warnings } = remembered(tree, errors.purpose(dart), path, () =>
    scan(tree, path, dart, errors),
  );
  const whole = parts.map(({ key, intents, markers, generate, library }) => ({
    key,
    intents,
    markers,
    generate,
    staticErrors: errors.from(path, library),
  }));
  return { path, markers, parts: whole, problems, warnings };
}

function scan(tree: SourceTree, path: string, dart: boolean, errors: ErrorFinder): Scanned {
  let bytes: Uint8Array;
  try {
    bytes = tree.read(path, maxTextBytes);
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    const problems = [{ file: path, message: error.message }];
    return { markers: noMarkers(), parts: [{ intents: [], markers: [] }], problems, warnings: [] };
  }
  const text = decodeText(bytes);
  const markers = readMarkers(text, path, dart);
  const multitest = parseMultitest(text, path);
  if (!multitest) {
    const parts = [
      { intents: markers.intents, markers: [], library: errors.scan(text, path, dart) },
    ];
    return { markers, parts, problems: markers.problems, warnings: [] };
  }
  const parts = multitest.sections.map((section) => ({
    ...section,
    intents: [...markers.intents, ...section.intents],
    library: errors.scan(text, path, dart, (line) => keeps(multitest, section.key, line - 1)),
    generate: once(() => generateSource(bytes, multitest, section.key)),
  }));
  const problems = [...markers.problems, ...multitest.problems];
  return { markers, parts, problems, warnings: multitest.warnings };
}
