// Reads one test file into everything it says, for every configuration at once.

import { memoised } from "../../../shared/collections/groups.ts";
import { type Problem, UsageError } from "../../../shared/errors/errors.ts";
import { remembered, type SourceTree, tooLarge } from "../../../shared/files/source-tree.ts";
import { decodeText, maxTextBytes } from "../../../shared/files/text.ts";
import { limitOf, megabyte, overLimit } from "../../../shared/runs/limits.ts";
import { nowReading } from "../../../shared/threads/whereabouts.ts";
import type { Dialect, ErrorSource } from "../../toolchain/dialect.ts";
import type { TestPart, TestText } from "../../toolchain/format.ts";
import { ErrorFinder, type Library } from "../static-errors/finder.ts";

export interface TestFile extends TestText {
  parts: TestPart[];
  warnings: Problem[];
}

/** All that the file says by itself, without the files that it imports. */
interface Scanned extends Omit<TestFile, "path" | "parts"> {
  parts: (Omit<TestPart, "staticErrors"> & { library?: Library })[];
}

/** Reads the tests of one dialect. */
export class TestFileReader {
  private readonly errors: ErrorFinder;
  /** Names all that a scan depends on besides the file. */
  private readonly purpose: string;

  /** `declaredSources` are the tools that the project itself declares. */
  constructor(
    private readonly tree: SourceTree,
    readonly dialect: Dialect,
    declaredSources: ErrorSource[],
  ) {
    this.errors = new ErrorFinder(tree, dialect, declaredSources);
    this.purpose = JSON.stringify(["test", dialect.name, declaredSources.map(({ tag }) => tag)]);
  }

  /** An empty path stands for the cases that a program lists. */
  read(path: string): TestFile {
    nowReading(path);
    const { hasText, markers, parts, problems, warnings } =
      path === ""
        ? this.withoutText([])
        : remembered(this.tree, this.purpose, path, () => this.scan(path));
    const find = (library?: Library) => this.errors.from(path, library);
    // Most sections of a file share one library.
    const errorsIn = parts.length > 1 ? memoised(find) : find;
    const whole = parts.map(({ key, intents, markers, generate, library }) => ({
      key,
      intents,
      markers,
      generate,
      staticErrors: errorsIn(library),
    }));
    return { path, hasText, markers, parts: whole, problems, warnings };
  }

  private scan(path: string): Scanned {
    const { tree, dialect, errors } = this;
    let bytes: Uint8Array;
    try {
      bytes = tree.read(path, maxTextBytes);
    } catch (error) {
      if (!(error instanceof UsageError)) throw error;
      const isBinary =
        error.message === tooLarge(path, maxTextBytes) &&
        tree.head(path).subarray(0, 1024).includes(0);
      return this.withoutText(isBinary ? [] : [{ file: path, message: error.message }]);
    }
    if (isProgram(bytes)) return this.withoutText([]);
    const text = decodeText(bytes);
    const markers = dialect.readMarkers(text, path);
    const split = dialect.split?.(text, path, bytes);
    if (!split) {
      const parts = [{ intents: markers.intents, markers: [], library: errors.scan(text, path) }];
      return { hasText: true, markers, parts, problems: markers.problems, warnings: [] };
    }
    if (split.sections.length * bytes.length > limitOf("expanded-mb") * megabyte)
      throw overLimit("expanded-mb", path);
    const libraries = errors.scanSections(text, path, split.sections);
    const parts = split.sections.map((section, at) => ({
      ...section,
      intents: [...markers.intents, ...section.intents],
      library: libraries[at],
    }));
    const problems = [...markers.problems, ...split.problems];
    return { hasText: true, markers, parts, problems, warnings: split.warnings };
  }

  private withoutText(problems: Problem[]): Scanned {
    const parts = [{ intents: [], markers: [] }];
    const markers = this.dialect.readMarkers("", "");
    return { hasText: false, markers, parts, problems, warnings: [] };
  }
}

/** Detects ELF, Wasm and Mach-O, whose strings are no markers. A NUL would not do: a text may hold one. */
function isProgram(bytes: Uint8Array): boolean {
  const start = String.fromCharCode(...bytes.subarray(0, 4));
  return ["\x7fELF", "\0asm", "\xcf\xfa\xed\xfe"].includes(start);
}
