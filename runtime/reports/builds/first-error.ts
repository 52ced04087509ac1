// Finds the first error in what a build prints, as the output arrives.

import { stripVTControlCharacters } from "node:util";

/** How the shell and make say that a program is missing. */
export const programNotFound =
  /: (command )?not found$|^make(\[\d+\])?: \S+: No such file or directory$/;

/** A line of an earlier kind says more than any line of a later kind, wherever it stands. */
const kindsOfErrors = [
  // Compilers, assemblers, linkers and the shell.
  new RegExp(
    [
      /\berror(\[\w+\]| [A-Z]+\d+)?: /,
      /undefined (reference to|symbol)|multiple definition of|cannot find -l|relocation truncated/,
      /^\S+\.go:\d+:\d+: |^CMake Error|\*\*\* .*Stop\.$/,
      programNotFound,
    ]
      .map(({ source }) => source)
      .join("|"),
    "i",
  ),
  // Whatever else sounds like one, apart from a build tool's report that its command failed.
  /^(?!make\b.*\*\*\*|ninja: |FAILED: ).*(?<![\w./-])(error|fatal|failed|exception|assertion)(?![\w./-])/i,
];

/** Commands, warnings and quoted source lines can hold any words. */
const isNoError = /^\$ |^\d* ?\| |: (warning|note): /;
/** A build tool's own lines say only that something else failed. */
const isToolsOwn = /^(make(\[\d+\])?|ninja): |^\$ /;
/** The worker prints this before it tries a failed build again from scratch. */
const startsAgain = /^--- building (afresh|again)\b/;
/** The folders in which workers build. What is left of a path is the project's own. */
const buildFolder = /(?<!\S)\/(farm\/root|\S*\/work_*\/src)\//g;
const longestLine = 400;

export class FirstError {
  private line = "";
  private found: (string | undefined)[] = [];
  private last?: string;
  private ending?: string;

  static in(output: string): string {
    const finder = new FirstError();
    finder.read(output);
    return finder.result();
  }

  read(text: string): void {
    const [rest = "", ...next] = text.split("\n");
    this.line = (this.line + rest).slice(0, 4 * longestLine);
    for (const line of next) {
      this.endLine();
      this.line = line.slice(0, 4 * longestLine);
    }
  }

  /** Whether the output ends with the worker's line on how a command failed. */
  hasFailed(): boolean {
    this.endLine();
    return /^(exit code|killed|timed out)/.test(this.ending ?? "");
  }

  /** Without a line that sounds like an error, this is the last line, or else how the command ended. */
  result(): string {
    this.endLine();
    const timeout = this.ending?.startsWith("timed out") ? this.ending : undefined;
    return this.found[0] ?? timeout ?? this.found[1] ?? this.last ?? this.ending ?? "";
  }

  private endLine(): void {
    const plain = stripVTControlCharacters(this.line).trim();
    const line = plain.replace(buildFolder, "").slice(0, longestLine);
    this.line = "";
    if (startsAgain.test(line)) [this.found, this.last, this.ending] = [[], undefined, undefined];
    else if (line.startsWith("--- ")) this.ending = line.slice("--- ".length);
    else if (line !== "") {
      if (!isToolsOwn.test(line)) this.last = line;
      const kind = isNoError.test(line) ? -1 : kindsOfErrors.findIndex((each) => each.test(line));
      if (kind >= 0) this.found[kind] ??= line;
    }
  }
}
