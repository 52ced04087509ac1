// Decides what is to be told of main's flakes. A test is new once, in however many configurations it flakes.

import { groupBy } from "../../../shared/collections/groups.ts";
import type { MainFlake } from "../../store/tables/notice-queries.ts";

export interface RememberedFlake {
  since: number;
  /** An `old` flake is never told: it is from before notices, a person knows it, or it broke main. */
  state: "old" | "waiting" | "told";
  /** The hash of the culprit that was told. */
  culprit?: string;
}

export interface FlakeNews {
  cause: string;
  culprit?: string;
  /** All of the cause's tests, and those among them that nobody has been told of. */
  names: string[];
  untold: string[];
}

export interface FlakeFacts {
  flakes: MainFlake[];
  /** The tests whose flakiness keeps main red. */
  red: Set<string>;
  /** Whatever is there belongs to the past. */
  isPast: boolean;
  /** Whether the farm looks for culprits by itself. */
  bisects: boolean;
  now: number;
  waitMs: number;
}

/** Brings `memory`, whose keys are tests' names, up to date. Returns what has become news. */
export function flakeNews(memory: Map<string, RememberedFlake>, facts: FlakeFacts): FlakeNews[] {
  const { red, isPast, bisects, now, waitMs } = facts;
  const byName = groupBy(facts.flakes, ({ name }) => name);
  // A test that has become steady is news again if it flakes again.
  for (const name of memory.keys()) if (!byName.has(name)) memory.delete(name);
  const tests = [...byName].flatMap(([name, flakes]) => {
    const confirmed = flakes.filter((flake) => flake.confirmed);
    if (!memory.has(name) && (red.has(name) || confirmed.length > 0)) {
      const isOld = isPast || red.has(name) || confirmed.some(({ isSeen }) => !isSeen);
      memory.set(name, { since: now, state: isOld ? "old" : "waiting" });
    }
    const known = memory.get(name);
    if (!known || known.state === "old") return [];
    const culprit = known.culprit ?? flakes.find((flake) => flake.culprit)?.culprit;
    return { name, known, culprit, isSearched: flakes.some((flake) => flake.isSearched) };
  });

  const news: FlakeNews[] = [];
  const tell = (cause: string, culprit: string | undefined, group: typeof tests): void => {
    const untold = group.filter(({ known }) => known.state === "waiting");
    const [names, fresh] = [group, untold].map((some) => some.map(({ name }) => name));
    news.push({ cause, culprit, names: names ?? [], untold: fresh ?? [] });
    for (const { known } of group) Object.assign(known, { state: "told", culprit });
  };
  for (const [culprit, group] of groupBy(tests, (test) => test.culprit))
    if (culprit && group.some(({ known }) => !known.culprit))
      tell(`flake ${culprit}`, culprit, group);
  // Flakes that showed together are told together, so they wait for the last of their searches.
  const waiting = tests.filter(({ known }) => known.state === "waiting");
  for (const [since, group] of groupBy(waiting, ({ known }) => known.since))
    if (!bisects || now - since >= waitMs || group.every(({ isSearched }) => isSearched))
      tell(`flakes ${since}`, undefined, group);
  return news;
}
