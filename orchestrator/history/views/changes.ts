// Reads changes: singly, and as a feed grouped by blamelist, transition and failure message.

import type { Caller } from "../../../shared/access/roles.ts";
import type { HistoryAnswers, HistoryRequest } from "../../../shared/api/calls.ts";
import { type Change, type ChangeGroup, culpritOfChange } from "../../../shared/history/history.ts";
import { buildName } from "../../../shared/runs/broken-build.ts";
import { ownership, ownersOf, ownersOfAll } from "../../owners/owners.ts";
import type { Tables } from "../../store/store.ts";
import type { FeedQuery, GroupKey } from "../../store/tables/change-feed.ts";
import { realMessageOf } from "../../verdict/signature.ts";
import { blameOf } from "./blame.ts";
import { type FilterTables, parseFilter, readCursor, requireKnownTerms } from "./filters.ts";

const fewCommits = 10;
const maxBlamelist = 5000;

export type ChangeViewTables = Tables<
  "changeFeed" | "commits" | "decisions" | "owners" | "forgeLinks"
>;

export function readChange(tables: ChangeViewTables, id: number, whole = false): Change {
  const { good, bad, pinned, decision, ...change } = tables.changeFeed.details(id);
  // Where history starts with the change, the commit that showed it is all that is known.
  const from = good || bad - 1;
  const blame = blameOf(tables, { good, bad, pinned, from }, whole ? maxBlamelist : fewCommits);
  return {
    ...change,
    realMessage: realMessageOfChange(change),
    blame,
    owners: ownersOf(tables, change.name),
    issue: tables.forgeLinks.issueOfChange(change),
    revert: tables.forgeLinks.revertOf(culpritOfChange({ ...change, blame }), change.branch),
    approval: tables.decisions.get(decision),
  };
}

/** A build's stored message is its first error already, and an import has no log. */
function realMessageOfChange(change: Pick<Change, "name" | "message" | "log">): string | undefined {
  const { name, message, log } = change;
  if (!message) return undefined;
  return name === buildName ? message : (log && realMessageOf(log)) || undefined;
}

type Request = HistoryRequest<"listChanges">;

function queryOf(
  tables: ChangeViewTables & FilterTables,
  { filters, state = "all", runId }: Request,
  caller?: Caller,
): FeedQuery {
  const filter = parseFilter(tables, filters, { caller });
  requireKnownTerms(tables, filter);
  // A run's changes are those of its own branch.
  const isNarrowed =
    filter.configurations.length > 0 ||
    (runId === undefined && tables.commits.otherBranches().length > 0);
  const configurations = isNarrowed
    ? tables.configurations.matching(filter.configurations, filter.branch).map(({ id }) => id)
    : undefined;
  const { isOwned } = filter;
  const owned =
    isOwned && tables.changeFeed.changedTests().flatMap(([id, name]) => (isOwned(name) ? id : []));
  return { ...filter, configurations, owned: JSON.stringify(owned), runId, state };
}

export function countGroups(
  tables: ChangeViewTables & FilterTables,
  request: Request,
  caller: Caller,
): number {
  return tables.changeFeed.countGroups(queryOf(tables, request, caller));
}

export function listChanges(
  tables: ChangeViewTables & FilterTables,
  request: Request,
  caller?: Caller,
): HistoryAnswers["listChanges"] {
  const { changeFeed } = tables;
  const { cursor, limit = 30 } = request;
  const query = queryOf(tables, request, caller);
  const owning = ownership(tables);
  const groups: ChangeGroup[] = [];
  let key = readCursor<GroupKey>(cursor, [Number.MAX_SAFE_INTEGER, 0, 0, "", "", ""]);
  for (;;) {
    const next = changeFeed.groupBefore(key, query);
    if (!next) return { groups };
    if (groups.length === limit) return { groups, cursor: JSON.stringify(key) };
    key = next;
    const summary = changeFeed.summaryOf(key, query);
    const owners = ownersOfAll(
      owning,
      owning.files.length > 0 ? changeFeed.namesIn(key, query) : [],
    );
    groups.push({ ...summary, owners, first: readChange(tables, summary.first) });
  }
}
