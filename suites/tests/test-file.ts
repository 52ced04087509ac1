// Reads one test file into everything it says, for every configuration at once.

import { type Problem, UsageError } from "../../core/errors.ts";
import { once } from "../../core/groups.ts";
import type { Intent } from "../../core/judge.ts";
import type { SourceTree } from "../../core/source-tree.ts";
import { decodeText, maxTextBytes } from "../files/text.ts";
import type { ErrorFinder, StaticErrors } from "../static-errors/finder.ts";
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
  bytes: Uint8Array;
  text: string;
  markers: Markers;
  parts: Part[];
  problems: Problem[];
  warnings: Problem[];
}

/** In another toolchain's file, Dart's own markers mean nothing. */
export function readTestFile(
  tree: SourceTree,
  path: string,
  dart: boolean,
  errors: ErrorFinder,
): TestFile {
  let bytes: Uint8Array;
  try {
    bytes = tree.read(path, maxTextBytes);
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    const parts = [
      { intents: [], markers: [], staticErrors: { errors: [], problems: [], files: [] } },
    ];
    const problems = [{ file: path, message: error.message }];
    return {
      path,
      bytes: new Uint8Array(),
      text: "",
      markers: noMarkers(),
      parts,
      problems,
      warnings: [],
    };
  }
  const text = decodeText(bytes);
  const markers = readMarkers(text, path, dart);

  const multitest = parseMultitest(text, path);
  const parts: Part[] = multitest
    ? multitest.sections.map((section) => ({
        ...section,
        intents: [...markers.intents, ...section.intents],
        staticErrors: errors.in(text, path, dart, (line) =>
          keeps(multitest, section.key, line - 1),
        ),
        generate: once(() => generateSource(bytes, multitest, section.key)),
      }))
    : [{ intents: markers.intents, markers: [], staticErrors: errors.in(text, path, dart) }];
  const problems = [...markers.problems, ...(multitest?.problems ?? [])];
  return { path, bytes, text, markers, parts, problems, warnings: multitest?.warnings ?? [] };
}
