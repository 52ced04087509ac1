// Since when each case that does not run has been there.

import { memoised } from "../../../shared/collections/groups.ts";
import type { Tables } from "../../store/store.ts";
import { latestCommit } from "../../store/tables/commit-table.ts";
import { historyName } from "../../store/tables/configuration-table.ts";
import type { LeftOutRecord } from "../../store/tables/left-out-table.ts";

type LeftOutTables = Tables<"leftOut" | "commits">;

/** One configuration, at a commit of a branch. */
interface Place {
  configuration: string;
  branch: string;
  commit: number;
}

export interface LeftOutHistory {
  /** The number of the commit that this is from. Absent if a force push has dropped that. */
  commit?: number;
  /** Maps each case to the number of the commit that first left it out. */
  since: ReadonlyMap<string, number>;
}

/** A branch starts from main's record. */
function recordFor(
  { leftOut }: LeftOutTables,
  { configuration, branch }: Place,
): LeftOutRecord | undefined {
  return leftOut.get(historyName(configuration, branch)) ?? leftOut.get(configuration);
}

/** A case that only another branch or a dropped commit had is yet to come. */
export function leftOutHistory(tables: LeftOutTables, place: Place): LeftOutHistory | undefined {
  const record = recordFor(tables, place);
  if (!record) return undefined;
  const numberOf = numbering(tables, place);
  const since = [...record.since].map(
    ([name, hash]) => [name, numberOf(hash) ?? latestCommit] as const,
  );
  return { commit: numberOf(record.commit), since: new Map(since) };
}

/** `isCovered` tells the cases that the run accounts for. A late run leaves the newer record alone. */
export function recordLeftOut(
  tables: LeftOutTables,
  place: Place,
  names: Iterable<string>,
  isCovered: (name: string) => boolean,
): void {
  const earlier = recordFor(tables, place);
  const numberOf = numbering(tables, place);
  if (earlier && (numberOf(earlier.commit) ?? 0) > place.commit) return;
  const commit = tables.commits.at(place.commit)?.hash ?? "";
  const known = new Map(
    [...(earlier?.since ?? [])].filter(([, hash]) => numberOf(hash) !== undefined),
  );
  const since = new Map<string, string>();
  for (const name of names) since.set(name, known.get(name) ?? (earlier ? commit : ""));
  for (const [name, hash] of known) if (!since.has(name) && !isCovered(name)) since.set(name, hash);
  tables.leftOut.put(historyName(place.configuration, place.branch), { commit, since });
}

function numbering(
  { commits }: LeftOutTables,
  { branch }: Place,
): (hash: string) => number | undefined {
  return memoised((hash: string) => (hash === "" ? 0 : commits.find(hash, branch)?.number));
}
