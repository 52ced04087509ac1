// Filters as Dart's results service has them: prefixes, OR within a kind and AND across kinds.

import { UsageError } from "../../core/errors.ts";
import { isOutcome, satisfies } from "../../core/outcome.ts";
import { suggesting } from "../../core/words.ts";
import type { Store } from "../store/store.ts";
import { words } from "./codes.ts";

export interface Filter {
  tests: string[];
  configurations: string[];
  /** Whole words. Empty means any. */
  outcomes: string[];
}

const tags = ["test", "configuration", "outcome"];

/** A term without a tag is a configuration's prefix if one has it, and otherwise a test's. */
export function parseFilter(store: Store, written: string[] = []): Filter {
  const filter: Filter = { tests: [], configurations: [], outcomes: [] };
  const terms = written
    .flatMap((text) => text.split(","))
    .map((term) => term.trim())
    .filter(Boolean);
  if (terms.length > 100) throw new UsageError("A filter has at most 100 terms.");
  for (const term of terms) {
    const [, tag, value = term] = /^([a-z]+):(.*)$/s.exec(term) ?? [];
    if (tag !== undefined && !tags.includes(tag)) {
      throw new UsageError(
        `Unknown filter "${tag}:"${suggesting(tag, tags, `; use ${tags.join(":, ")}:.`)}`,
      );
    }
    if (tag === "outcome") filter.outcomes.push(...outcomesFor(value));
    else if (tag === "configuration" || (!tag && startsConfiguration(store, value)))
      filter.configurations.push(value);
    else filter.tests.push(value);
  }
  return filter;
}

function startsConfiguration(store: Store, prefix: string): boolean {
  const has = (table: string, column: string, start: string): boolean => {
    const [condition, values] = prefixCondition(column, [start]);
    return store.sql(`SELECT 1 FROM ${table} WHERE ${condition}`).get(...values) !== undefined;
  };
  // Dart has a suite called vm and configurations that start with it, and there the latter win.
  return has("configurations", "name", prefix) || has("flakes", "configuration", prefix);
}

/** `failing` is all but Pass, and a general outcome takes in its kinds. */
function outcomesFor(written: string): string[] {
  if (written.toLowerCase() === "failing")
    return words.filter((word) => word !== "Pass" && word !== "Deleted");
  const wanted = words.find((word) => word.toLowerCase() === written.toLowerCase());
  if (!wanted)
    throw new UsageError(
      `Unknown outcome "${written}"${suggesting(written, [...words, "failing"])}`,
    );
  if (!isOutcome(wanted)) return [wanted];
  return words.filter(
    (word) => word === wanted || (isOutcome(word) && word !== "Ignore" && satisfies(word, wanted)),
  );
}

/** As ranges, which an index can serve and in which no character is special. */
export function prefixCondition(
  column: string,
  prefixes: string[],
): [sql: string, values: string[]] {
  if (prefixes.length === 0) return ["1", []];
  return [
    `(${prefixes.map(() => `${column} >= ? AND ${column} < ?`).join(" OR ")})`,
    prefixes.flatMap((prefix) => [prefix, `${prefix}\u{10ffff}`]),
  ];
}

export function configurationsFor(
  store: Store,
  { configurations }: Filter,
): { id: number; name: string }[] {
  const [condition, values] = prefixCondition("name", configurations);
  return store
    .sql<{ id: number; name: string }>(
      `SELECT id, name FROM configurations WHERE ${condition} ORDER BY name`,
    )
    .all(...values);
}

/** Cursors are JSON lists. A client gives them back unread. */
export function readCursor<T extends (string | number)[]>(cursor: string | undefined, start: T): T {
  if (cursor === undefined) return start;
  try {
    const parts: unknown = JSON.parse(cursor);
    if (
      Array.isArray(parts) &&
      parts.length === start.length &&
      parts.every((part, at) => typeof part === typeof start[at])
    ) {
      return parts as T;
    }
  } catch {
    // Reported below, like any other cursor that is not ours.
  }
  throw new UsageError("The cursor is not one that this list gave.");
}
