// What a suite's status files say about each test in one configuration.

import type { StatusRule, TestCase } from "../../../shared/cases/test-case.ts";
import { weaklyMemoised } from "../../../shared/collections/caches.ts";
import { distinct, memoised, once } from "../../../shared/collections/groups.ts";
import type { Configuration } from "../../../shared/configuration/configuration.ts";
import { isSkip, type StatusWord } from "../../../shared/outcomes/outcome.ts";
import { holds } from "./condition.ts";
import { EntryIndex } from "./entry-index.ts";
import type { StatusEntry, StatusFile } from "./status-file.ts";

export interface Status {
  words: readonly StatusWord[];
  entries: StatusEntry[];
  skipped: boolean;
}

const unlisted: Status = { words: ["Pass"], entries: [], skipped: false };
const needRuntime: StatusWord[] = ["RuntimeError", "MissingRuntimeError", "Timeout", "OK"];

/** A key's entries in every section, which all configurations share. */
const matcherOf = weaklyMemoised((files: StatusFile[]): ((key: string) => StatusEntry[]) => {
  const sections = files.flatMap((file) => file.sections);
  const index = new EntryIndex(sections.flatMap((section) => section.entries));
  return sections.length === 0 ? () => unlisted.entries : memoised((key) => index.matching(key));
});

export class StatusTable {
  private readonly matching: (key: string) => StatusEntry[];
  private readonly inForce: Set<StatusEntry>;
  private readonly index = once(() => new EntryIndex(this.inForce));
  private readonly ofEntry = memoised((entry: StatusEntry) => this.statusOf([entry]));

  constructor(
    files: StatusFile[],
    private readonly configuration: Configuration,
    vocabulary: { variableIn(configuration: Configuration, variable: string): string },
  ) {
    const environment = (variable: string) => vocabulary.variableIn(configuration, variable);
    this.matching = matcherOf(files);
    this.inForce = new Set(
      files
        .flatMap((file) => file.sections)
        .filter(({ condition }) => !condition || holds(condition, environment))
        .flatMap((section) => section.entries),
    );
  }

  of(key: string): Status {
    let found: StatusEntry | undefined;
    for (const entry of this.matching(key)) {
      if (!this.inForce.has(entry)) continue;
      // The order of several entries must not depend on sections that do not hold.
      if (found) return this.statusOf(this.index().matching(key));
      found = entry;
    }
    return found ? this.ofEntry(found) : unlisted;
  }

  /** The entries in force, if any of them names a test method. */
  methodRules(): StatusRule[] | undefined {
    const entries = [...this.inForce];
    if (!entries.some(namesMethod)) return undefined;
    return entries.map((entry) => ({ path: entry.path, words: this.wordsIn([entry]) }));
  }

  private wordsIn(entries: StatusEntry[]): StatusWord[] {
    const runs = this.configuration.runtime !== "none";
    return distinct(entries.flatMap(({ words }) => words)).filter(
      (word) => runs || !needRuntime.includes(word),
    );
  }

  private statusOf(entries: StatusEntry[]): Status {
    const words = this.wordsIn(entries);
    return { words: words.length > 0 ? words : unlisted.words, entries, skipped: isSkip(words) };
  }
}

const namesMethod = ({ path }: StatusRule): boolean => path.includes("::");
const indexOf = weaklyMemoised((rules: StatusRule[]) => new EntryIndex(rules));

export type StatusOfCase = Pick<TestCase, "name" | "status" | "earlierStatus" | "methodEntries">;

/** The status words of one result of a case. A method has its file's, unless an entry names it. */
export function statusOfResult(
  { name, status, earlierStatus, methodEntries }: StatusOfCase,
  resultName: string,
): { statusWords: readonly StatusWord[]; earlierStatusWords?: readonly StatusWord[] } {
  if (!methodEntries || resultName === name)
    return { statusWords: status, earlierStatusWords: earlierStatus };
  const wordsIn = (rules?: StatusRule[]): readonly StatusWord[] | undefined => {
    const matching =
      rules && indexOf(rules).matching(methodEntries.key + resultName.slice(name.length));
    if (!matching?.some(namesMethod)) return undefined;
    const words = distinct(matching.flatMap((rule) => rule.words));
    return words.length > 0 ? words : unlisted.words;
  };
  return {
    statusWords: wordsIn(methodEntries.now) ?? status,
    earlierStatusWords: wordsIn(methodEntries.earlier) ?? earlierStatus,
  };
}
