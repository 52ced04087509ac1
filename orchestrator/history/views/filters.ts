// Filters as Dart's results service has them: prefixes, OR within a kind and AND across kinds.

import { UsageError } from "../../../shared/errors/errors.ts";
import { isOutcome, satisfies } from "../../../shared/outcomes/outcome.ts";
import { suggesting } from "../../../shared/text/text.ts";
import type { Tables } from "../../store/store.ts";
import { actualsByCode } from "../../store/tables/codes.ts";

export interface Filter {
  tests: string[];
  configurations: string[];
  /** Outcomes are whole words, not prefixes. An empty list means any. */
  outcomes: string[];
  /** Absent for the main branch. */
  branch?: string;
}

export type FilterTables = Tables<"configurations" | "flakes" | "commits" | "settings">;

const tags = ["test", "configuration", "outcome", "branch"];

/** A term without a tag is a configuration's prefix if one has it, and otherwise a test's. */
export function parseFilter(tables: FilterTables, written: string[] = []): Filter {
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
    else if (tag === "branch") filter.branch = branchNamed(tables, value);
    else if (tag === "configuration" || (!tag && startsConfiguration(tables, value)))
      filter.configurations.push(value);
    else filter.tests.push(value);
  }
  return filter;
}

/** Parses the filter of a view that cannot show another branch. */
export function filterOfMain(tables: FilterTables, written?: string[]): Filter {
  const filter = parseFilter(tables, written);
  if (filter.branch)
    throw new UsageError("Only lists of results and of changes take a filter branch:.");
  return filter;
}

/** Finds the commit whose hash starts so, on the filter's branch. */
export function commitAt({ commits }: FilterTables, filter: Filter, start: string): number {
  return commits.resolve(start, commits.tip(filter.branch)?.number);
}

function branchNamed({ commits, settings }: FilterTables, name: string): string | undefined {
  const others = commits.otherBranches();
  if (others.includes(name)) return name;
  if (name === settings.get("branch")) return undefined;
  throw new UsageError(`No branch "${name}" is recorded${suggesting(name, others)}`);
}

/** Dart has a suite called vm and configurations that start with it, and there the latter win. */
function startsConfiguration({ configurations, flakes }: FilterTables, prefix: string): boolean {
  return (
    configurations.startingWith([prefix]).length > 0 || flakes.hasConfigurationStarting(prefix)
  );
}

/** `failing` is all but Pass, and a general outcome takes in its kinds. */
function outcomesFor(written: string): string[] {
  if (written.toLowerCase() === "failing")
    return actualsByCode.filter((word) => word !== "Pass" && word !== "Deleted");
  const wanted = actualsByCode.find((word) => word.toLowerCase() === written.toLowerCase());
  if (!wanted)
    throw new UsageError(
      `Unknown outcome "${written}"${suggesting(written, [...actualsByCode, "failing"])}`,
    );
  if (!isOutcome(wanted)) return [wanted];
  return actualsByCode.filter(
    (word) => word === wanted || (isOutcome(word) && word !== "Ignore" && satisfies(word, wanted)),
  );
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
    // This is reported below, like any other cursor that the farm did not give.
  }
  throw new UsageError("The cursor is not one that this list gave.");
}
