// Gathers a test's expected errors, from its own file and those that it imports.

import { memoised } from "../../../shared/collections/groups.ts";
import { unlessBadInput } from "../../../shared/errors/errors.ts";
import { resolveWithin } from "../../../shared/files/paths.ts";
import { folderOf, type SourceTree } from "../../../shared/files/source-tree.ts";
import { readText } from "../../../shared/files/text.ts";
import type { Dialect, ErrorSource } from "../../toolchain/dialect.ts";
import type { StaticErrors } from "../../toolchain/format.ts";
import { type Expectations, errorsOf, parseExpectations } from "./expectations.ts";

export interface Library extends Expectations {
  imports: { line: number; path: string }[];
}

/** Finds the expected errors in the tests of one dialect. */
export class ErrorFinder {
  private readonly sources: ErrorSource[];
  /** Tests import missing files on purpose, and the tool is the one to complain. */
  private readonly libraryAt = memoised((path: string) =>
    this.parse(unlessBadInput(() => readText(this.tree, path)) ?? "", path),
  );

  constructor(
    private readonly tree: SourceTree,
    private readonly dialect: Dialect,
    declaredSources: ErrorSource[],
  ) {
    this.sources = [...(dialect.errorSources ?? []), ...declaredSources];
  }

  /** `library` is what `scan` found in the test's own file. */
  from(file: string, library: Library | undefined): StaticErrors {
    if (!library) return { errors: [], problems: [], files: [file] };
    const reached = new Map<string, Library>([[file, library]]);
    for (const { imports } of reached.values()) {
      for (const { path } of imports)
        if (!reached.has(path)) reached.set(path, this.libraryAt(path));
    }
    const { errors, problems } = errorsOf(reached);
    return { errors, problems, files: [...reached.keys()] };
  }

  /** `counts` picks the lines of one section. Undefined if no tool's errors are checked. */
  scan(text: string, file: string, counts?: (line: number) => boolean): Library | undefined {
    return this.sources.length > 0 ? this.parse(text, file, counts) : undefined;
  }

  private parse(text: string, file: string, counts?: (line: number) => boolean): Library {
    const imports = (this.dialect.importsIn?.(text) ?? []).flatMap(({ path: written, line }) => {
      const path = resolveWithin(folderOf(file), written);
      return path && (counts?.(line) ?? true) ? { line, path } : [];
    });
    const { blocks, problems } = parseExpectations(text, file, this.sources, counts);
    return { blocks, problems, imports };
  }
}
