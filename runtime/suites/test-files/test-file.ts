// Reads one test file into everything it says, for every configuration at once.

import { memoised, once } from "../../../shared/collections/groups.ts";
import { type Problem, UsageError } from "../../../shared/errors/errors.ts";
import { remembered, type SourceTree, tooLarge } from "../../../shared/files/source-tree.ts";
import { decodeText, maxTextBytes } from "../../../shared/files/text.ts";
import type { Intent } from "../../../shared/outcomes/actual.ts";
import type { Dialect, Marker, Markers } from "../../toolchain/dialect.ts";
import { ErrorFinder, type Library, type StaticErrors } from "../static-errors/finder.ts";
import { noMarkers } from "./markers.ts";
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
  /** False for a binary, and for a file that cannot be read. */
  hasText: boolean;
  markers: Markers;
  parts: Part[];
  problems: Problem[];
  warnings: Problem[];
}

/** All that the file says by itself, without the files that it imports. */
interface Scanned extends Omit<TestFile, "path" | "parts"> {
  parts: (Omit<Part, "staticErrors"> & { library?: Library })[];
}

/** For a case that a suite's program lists. */
export const noFile: TestFile = {
  ...withoutText([]),
  path: "",
  parts: [{ intents: [], markers: [], staticErrors: { errors: [], problems: [], files: [] } }],
};

/** For the tests of one dialect. */
export class TestFileReader {
  private readonly errors: ErrorFinder;
  /** Names all that a scan depends on besides the file. */
  private readonly purposeOf = memoised((dartMarkers: boolean) =>
    JSON.stringify(["test", this.dialect.name, dartMarkers, this.errors.sources]),
  );

  /** `declaredSources` are the tags of expected errors that the project declares. */
  constructor(
    private readonly tree: SourceTree,
    private readonly dialect: Dialect,
    declaredSources: string[],
  ) {
    this.errors = new ErrorFinder(tree, dialect, declaredSources);
  }

  /** Without `dartMarkers`, a multitest's tags and the @runtime-error family are only text. */
  read(path: string, dartMarkers: boolean): TestFile {
    const { hasText, markers, parts, problems, warnings } = remembered(
      this.tree,
      this.purposeOf(dartMarkers),
      path,
      () => this.scan(path, dartMarkers),
    );
    const whole = parts.map(({ key, intents, markers, generate, library }) => ({
      key,
      intents,
      markers,
      generate,
      staticErrors: this.errors.from(path, library),
    }));
    return { path, hasText, markers, parts: whole, problems, warnings };
  }

  private scan(path: string, dartMarkers: boolean): Scanned {
    const { tree, dialect, errors } = this;
    let bytes: Uint8Array;
    try {
      bytes = tree.read(path, maxTextBytes);
    } catch (error) {
      if (!(error instanceof UsageError)) throw error;
      const isBinary =
        error.message === tooLarge(path, maxTextBytes) &&
        tree.head(path).subarray(0, 1024).includes(0);
      return withoutText(isBinary ? [] : [{ file: path, message: error.message }]);
    }
    if (isProgram(bytes)) return withoutText([]);
    const text = decodeText(bytes);
    const markers = dialect.readMarkers(text, path, dartMarkers);
    const multitest = dartMarkers && parseMultitest(text, path);
    if (!multitest) {
      const parts = [{ intents: markers.intents, markers: [], library: errors.scan(text, path) }];
      return { hasText: true, markers, parts, problems: markers.problems, warnings: [] };
    }
    const parts = multitest.sections.map((section) => ({
      ...section,
      intents: [...markers.intents, ...section.intents],
      library: errors.scan(text, path, (line) => keeps(multitest, section.key, line - 1)),
      generate: once(() => generateSource(bytes, multitest, section.key)),
    }));
    const problems = [...markers.problems, ...multitest.problems];
    return { hasText: true, markers, parts, problems, warnings: multitest.warnings };
  }
}

function withoutText(problems: Problem[]): Scanned {
  return {
    hasText: false,
    markers: noMarkers(),
    parts: [{ intents: [], markers: [] }],
    problems,
    warnings: [],
  };
}

/** ELF, WebAssembly and Mach-O. Strings in one are no markers, whereas a text may hold a NUL on purpose. */
function isProgram(bytes: Uint8Array): boolean {
  const start = String.fromCharCode(...bytes.subarray(0, 4));
  return ["\x7fELF", "\0asm", "\xcf\xfa\xed\xfe"].includes(start);
}
