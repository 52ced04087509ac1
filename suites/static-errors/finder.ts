// Gathers a test's expected errors, and decides which configurations can judge them.

import { type Problem, unlessBadInput } from "../../core/errors.ts";
import { memoised } from "../../core/groups.ts";
import type { SourceTree } from "../../core/source-tree.ts";
import type { ExpectedError } from "../../core/static-error.ts";
import { folderOf, resolveWithin } from "../files/paths.ts";
import { positionsIn, readText } from "../files/text.ts";
import { dartSources, type Expectations, errorsOf, parseExpectations } from "./expectations.ts";

export interface StaticErrors {
  errors: ExpectedError[];
  /** Malformed expectations. They too make it a static error test. */
  problems: Problem[];
  /** The test's own file, and those it reaches by relative imports, exports and parts. */
  files: string[];
}

export interface Library extends Expectations {
  imports: { line: number; path: string }[];
}

const directivePattern =
  /^[ \t]*(?:import|export|part)[ \t]+(?:augment[ \t]+)?(['"])([^'"\n:]+)\1/gm;

export class ErrorFinder {
  private readonly libraries = new Map<string, Library>();

  /** `ownSources` are the tags that farm.yaml declares. */
  constructor(
    private readonly tree: SourceTree,
    private readonly ownSources: string[] = [],
  ) {}

  /** Names all that `scan` depends on besides the file. */
  readonly purpose = memoised((dart: boolean) => JSON.stringify(["test", dart, this.ownSources]));

  /** `own` is what `scan` found in the test's own file. */
  from(file: string, own: Library | undefined): StaticErrors {
    if (!own) return { errors: [], problems: [], files: [file] };
    const reached = new Map<string, Library>([[file, own]]);
    for (const { imports } of reached.values()) {
      for (const { path } of imports) if (!reached.has(path)) reached.set(path, this.library(path));
    }
    const { errors, problems } = errorsOf(reached);
    return { errors, problems, files: [...reached.keys()] };
  }

  sources(dart: boolean): string[] {
    return dart ? [...dartSources, ...this.ownSources] : this.ownSources;
  }

  private library(path: string): Library {
    const library = this.libraries.get(path) ?? this.parse(this.textOf(path), path, true);
    this.libraries.set(path, library);
    return library;
  }

  private textOf(path: string): string {
    // Tests import missing files on purpose, and the tool is the one to complain.
    return unlessBadInput(() => readText(this.tree, path)) ?? "";
  }

  /** `counts` says which lines do, because each multitest key has its own. Undefined if no tool's errors are checked. */
  scan(
    text: string,
    file: string,
    dart: boolean,
    counts?: (line: number) => boolean,
  ): Library | undefined {
    return dart || this.ownSources.length > 0 ? this.parse(text, file, dart, counts) : undefined;
  }

  private parse(
    text: string,
    file: string,
    dart: boolean,
    counts?: (line: number) => boolean,
  ): Library {
    const positionOf = positionsIn(text);
    const imports = [...(dart ? text.matchAll(directivePattern) : [])].flatMap(
      ({ 2: uri = "", index }) => {
        const [path, { line }] = [resolveWithin(folderOf(file), uri), positionOf(index)];
        return path && (counts?.(line) ?? true) ? { line, path } : [];
      },
    );
    const { blocks, problems } = parseExpectations(text, file, this.sources(dart), counts);
    return { blocks, problems, imports };
  }
}

const warningCodes = [
  "DEAD_NULL_AWARE_EXPRESSION",
  "INVALID_NULL_AWARE_OPERATOR",
  "MISSING_ENUM_CONSTANT_IN_SWITCH",
  "UNNECESSARY_NON_NULL_ASSERTION",
  "UNREACHABLE_SWITCH_(CASE|DEFAULT)",
  "INVALID_OVERRIDE_DIFFERENT_DEFAULT_VALUES_(NAMED|POSITIONAL)",
  "TOP_LEVEL_INSTANCE_(GETTER|METHOD)",
];
const warningPattern = new RegExp(
  `^(STATIC_WARNING|StaticWarningCode)\\.(${warningCodes.join("|")})$`,
);

/** A program with only these still runs. */
export function isMereWarning({ source, message }: ExpectedError): boolean {
  return source === "analyzer" && warningPattern.test(message);
}

/** The web compilers take only the tests that are written for them. The other tools take all. */
export function canJudge(source: string | undefined, { errors }: StaticErrors): boolean {
  return source === "web" ? errors.some((error) => error.source === source) : source !== undefined;
}
