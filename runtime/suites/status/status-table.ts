// What a suite's status files say about each test in one configuration.

import { memoised, once } from "../../../shared/collections/groups.ts";
import type { Configuration } from "../../../shared/configuration/configuration.ts";
import { type StatusWord, skipWords } from "../../../shared/outcomes/outcome.ts";
import { isOneOf } from "../../../shared/text/text.ts";
import { holds } from "./condition.ts";
import { EntryIndex } from "./entry-index.ts";
import type { StatusEntry, StatusFile } from "./status-file.ts";
import { environmentOf } from "./variables.ts";

export interface Status {
  words: readonly StatusWord[];
  entries: StatusEntry[];
  skipped: boolean;
}

const unlisted: Status = { words: ["Pass"], entries: [], skipped: false };
const needRuntime: StatusWord[] = ["RuntimeError", "MissingRuntimeError", "Timeout", "OK"];

/** A key's entries in every section, which all configurations share. */
const inAnySection = new WeakMap<StatusFile[], (key: string) => StatusEntry[]>();

function matcherOf(files: StatusFile[]): (key: string) => StatusEntry[] {
  const sections = files.flatMap((file) => file.sections);
  const index = new EntryIndex(sections.flatMap((section) => section.entries));
  return sections.length === 0 ? () => unlisted.entries : memoised((key) => index.matching(key));
}

export class StatusTable {
  private readonly matching: (key: string) => StatusEntry[];
  private readonly inForce: Set<StatusEntry>;
  private readonly index = once(() => new EntryIndex(this.inForce));
  private readonly ofEntry = memoised((entry: StatusEntry) => this.statusOf([entry]));

  constructor(
    files: StatusFile[],
    private readonly configuration: Configuration,
  ) {
    const environment = environmentOf(configuration);
    this.matching = inAnySection.get(files) ?? matcherOf(files);
    inAnySection.set(files, this.matching);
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
      // The order of several must not depend on sections that do not hold.
      if (found) return this.statusOf(this.index().matching(key));
      found = entry;
    }
    return found ? this.ofEntry(found) : unlisted;
  }

  private statusOf(entries: StatusEntry[]): Status {
    const runs = this.configuration.runtime !== "none";
    const words = [...new Set(entries.flatMap((entry) => entry.words))].filter(
      (word) => runs || !needRuntime.includes(word),
    );
    return {
      words: words.length > 0 ? words : unlisted.words,
      entries,
      skipped: words.some((word) => isOneOf(skipWords, word)),
    };
  }
}
