// Filters as Dart's results service has them: OR within a kind of term, and AND across kinds.

import type { Caller } from "../../../shared/access/roles.ts";
import { UsageError } from "../../../shared/errors/errors.ts";
import { isOutcome, satisfies } from "../../../shared/outcomes/outcome.ts";
import { matchesAny } from "../../../shared/text/name-patterns.ts";
import { someOf, suggesting } from "../../../shared/text/text.ts";
import { ownerFilter } from "../../owners/filter.ts";
import type { Tables } from "../../store/store.ts";
import { actualsByCode } from "../../store/tables/codes.ts";

export interface Filter {
  /** Patterns, as in shared/text/name-patterns.ts. */
  tests: string[];
  configurations: string[];
  /** Outcomes are whole words, not prefixes. An empty list means any. */
  outcomes: string[];
  /** Absent for the main branch. */
  branch?: string;
  /** The terms without a tag that are in no name that history has. */
  unknown: string[];
  /** Set if the filter names owners. */
  isOwned?(name: string): boolean;
}

interface FilterContext {
  /** Configurations that history may lack, such as those of a try run. */
  alsoKnown?: string[];
  /** Only a view that obeys `isOwned` gives the caller, and the others refuse owner:. */
  caller?: Caller;
}

export type FilterTables = Tables<
  "configurations" | "flakes" | "commits" | "settings" | "tests" | "owners"
>;

type Reading = [kind: "tests" | "configurations", pattern: string];

const tags = ["test", "configuration", "outcome", "branch", "owner"];

export function parseFilter(
  tables: FilterTables,
  written: string[] = [],
  { alsoKnown = [], caller }: FilterContext = {},
): Filter {
  const filter: Filter = { tests: [], configurations: [], outcomes: [], unknown: [] };
  const terms = written
    .flatMap((text) => text.split(","))
    .map((term) => term.trim())
    .filter(Boolean);
  if (terms.length > 100) throw new UsageError("A filter has at most 100 terms.");
  const owners: string[] = [];
  for (const term of terms) {
    const [, tag, value = term] = /^([a-z]+):(?!:)(.*)$/s.exec(term) ?? [];
    if (tag !== undefined && !tags.includes(tag)) {
      throw new UsageError(
        `Unknown filter "${tag}:"${suggesting(tag, tags, `; use ${tags.join(":, ")}:.`)}`,
      );
    }
    if (tag === "outcome") filter.outcomes.push(...outcomesFor(value));
    else if (tag === "owner") owners.push(value);
    else if (tag === "branch") filter.branch = branchNamed(tables, value);
    else if (tag === "configuration") {
      requireConfiguration(tables, value, alsoKnown);
      filter.configurations.push(value);
    } else if (tag === "test") filter.tests.push(value);
    else addUntagged(tables, filter, value);
  }
  if (owners.length > 0) filter.isOwned = ownerFilter(tables, owners, caller);
  return filter;
}

/** Parses the filter of a view that cannot show another branch. */
export function filterOfMain(
  tables: FilterTables,
  written?: string[],
  context?: FilterContext,
): Filter {
  const filter = parseFilter(tables, written, context);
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

function hasConfiguration({ configurations, flakes }: FilterTables, pattern: string): boolean {
  return configurations.hasMatch(pattern) || flakes.hasConfiguration(pattern);
}

/** An empty answer for a mistyped name would read as "all is well there". */
function requireConfiguration(tables: FilterTables, pattern: string, alsoKnown: string[]): void {
  if (hasConfiguration(tables, pattern) || alsoKnown.some((name) => matchesAny(name, [pattern])))
    return;
  const known = [...tables.configurations.names(), ...alsoKnown];
  // Before the first record no name can be told from a wrong one.
  if (known.length === 0) return;
  const hint = suggesting(pattern, known, `; there are ${someOf(known)}.`);
  throw new UsageError(`Nothing matches: no configuration "${pattern}" is recorded${hint}`);
}

/** The first reading of the term that matches a name is taken. */
function addUntagged(tables: FilterTables, filter: Filter, term: string): void {
  const [start, part] = [term.replace(/^\*/, ""), term.replace(/^\*?/, "*")];
  // Dart has a suite called vm and configurations that start with it, and there the latter win.
  const prefixes: Reading[] = [
    ["configurations", start],
    ["tests", start],
  ];
  const parts: Reading[] = [
    ["tests", part],
    ["configurations", part],
  ];
  const matches = ([kind, pattern]: Reading): boolean =>
    kind === "tests" ? tables.tests.hasMatch(pattern) : hasConfiguration(tables, pattern);
  const isWholeConfiguration = tables.configurations.find(start) !== undefined;
  const found = (term === part && !isWholeConfiguration ? parts : [...prefixes, ...parts]).find(
    matches,
  );
  const [kind, pattern] = found ?? ["tests", part];
  filter[kind].push(pattern);
  if (!found) filter.unknown.push(start);
}

/** For the views whose empty answer says that all is well. */
export function requireKnownTerms(
  { configurations }: FilterTables,
  { unknown: [term] }: Filter,
): void {
  if (term === undefined) return;
  const known = configurations.names();
  if (known.length > 0)
    throw new UsageError(
      `Nothing matches: "${term}" is in the name of no recorded test or configuration${suggesting(term, known)}`,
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
