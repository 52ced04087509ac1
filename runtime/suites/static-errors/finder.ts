// Gathers a test's expected errors, from its own file and those that it imports.

import { memoised, once } from "../../../shared/collections/groups.ts";
import { unlessBadInput } from "../../../shared/errors/errors.ts";
import { resolveWithin } from "../../../shared/files/paths.ts";
import { folderOf, type SourceTree } from "../../../shared/files/source-tree.ts";
import { readText } from "../../../shared/files/text.ts";
import { limitOf, megabyte, overLimit } from "../../../shared/runs/limits.ts";
import type { Dialect, ErrorSource, Section } from "../../toolchain/dialect.ts";
import type { StaticErrors } from "../../toolchain/format.ts";
import {
  commentsIn,
  type Expectations,
  errorsOf,
  expectationsIn,
  parseExpectations,
} from "./expectations.ts";

export interface Library extends Expectations {
  imports: { line: number; path: string }[];
}

const bytesOfEntry = 200;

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

  /** Undefined if no tool's errors are checked. */
  scan(text: string, file: string): Library | undefined {
    return this.sources.length > 0 ? this.parse(text, file) : undefined;
  }

  /** Does the same for each section of a file, and goes through the text only once. */
  scanSections(text: string, file: string, sections: Section[]): Library[] {
    if (this.sources.length === 0) return [];
    const [comments, imports] = [commentsIn(text, file), this.importsIn(text, file)];
    const importing = new Set(imports.map(({ line }) => line));
    const libraryOf = ({ hasLine }: Section): Library => ({
      ...expectationsIn(comments, file, this.sources, hasLine),
      imports: imports.filter(({ line }) => hasLine(line)),
    });
    const isPlain = ({ markers }: Section): boolean =>
      !markers.some(({ line }) => comments.lines.has(line) || importing.has(line));
    // A section with expectations or imports of its own has a copy of all the others too.
    const copies = sections.filter((section) => !isPlain(section)).length;
    const entries = copies * (comments.marked.length + imports.length);
    if (entries * bytesOfEntry > limitOf("plan-mb") * megabyte) throw overLimit("plan-mb", file);
    const ofPlain = once(() => libraryOf(sections.find(isPlain) as Section));
    return sections.map((section) => (isPlain(section) ? ofPlain() : libraryOf(section)));
  }

  private parse(text: string, file: string): Library {
    const { blocks, problems } = parseExpectations(text, file, this.sources);
    return { blocks, problems, imports: this.importsIn(text, file) };
  }

  private importsIn(text: string, file: string): Library["imports"] {
    return (this.dialect.importsIn?.(text) ?? []).flatMap(({ path: written, line }) => {
      const path = resolveWithin(folderOf(file), written);
      return path ? { line, path } : [];
    });
  }
}
