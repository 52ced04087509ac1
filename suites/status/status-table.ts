// What a suite's status files say about each test in one configuration.

import type { Configuration } from "../../core/configuration.ts";
import { type StatusWord, skipWords } from "../../core/outcome.ts";
import { isOneOf } from "../../core/text.ts";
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

export class StatusTable {
  private readonly index: EntryIndex;

  constructor(
    files: StatusFile[],
    private readonly configuration: Configuration,
  ) {
    const environment = environmentOf(configuration);
    this.index = new EntryIndex(
      files
        .flatMap((file) => file.sections)
        .filter(({ condition }) => !condition || holds(condition, environment))
        .flatMap((section) => section.entries),
    );
  }

  of(key: string): Status {
    const entries = this.index.matching(key);
    if (entries.length === 0) return unlisted;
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
