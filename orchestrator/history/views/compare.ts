// What differs between two commits, runs or configurations.

import { setImmediate } from "node:timers/promises";
import type { HistoryAnswers, HistoryRequest } from "../../../shared/api/calls.ts";
import { UsageError } from "../../../shared/errors/errors.ts";
import { buildName } from "../../../shared/runs/broken-build.ts";
import { matchesAny } from "../../../shared/text/name-patterns.ts";
import { count, someOf } from "../../../shared/text/text.ts";
import type { Difference } from "../../../shared/views/comparison.ts";
import { type FilterTables, filterOfMain, readCursor } from "./filters.ts";
import { type Side, type SideTables, sideOf } from "./sides.ts";

type Pair = [from: string, to: string];
type Found = Omit<Difference, "flaky">;

export async function compare(
  tables: SideTables & FilterTables,
  request: HistoryRequest<"compare">,
): Promise<HistoryAnswers["compare"]> {
  const { limit = 1000 } = request;
  const [from, to] = [sideOf(tables, request.from), sideOf(tables, request.to)];
  const filter = filterOfMain(tables, request.filters, {
    alsoKnown: [...from.configurations, ...to.configurations],
  });
  const isChosen = (name: string): boolean => matchesAny(name, filter.configurations);
  const pairs = pairsOf(from, to).filter((pair) => pair.some(isChosen));
  if (pairs.length === 0)
    throw new UsageError(
      `No configuration is in both ${from.label} and ${to.label}; name one on each side, as in CONFIGURATION@${request.to.split("@").at(-1)}.`,
    );
  const [afterPair, afterName] = readCursor(request.cursor, [-1, ""]);
  const differences: Difference[] = [];
  const counts = { compared: 0, differing: 0, unknown: 0, notRun: 0 };
  let [end, cursor]: [string?, string?] = [];
  for (const [at, pair] of pairs.entries()) {
    if (at < afterPair || (cursor && request.cursor)) continue;
    const { found, compared, unknown, notRun } = differencesIn(from, to, pair, filter.tests);
    const { outcomes } = filter;
    const wanted = found.filter((each) => outcomes.length === 0 || outcomes.includes(each.to));
    counts.compared += compared;
    counts.unknown += unknown - wanted.filter(({ uncertain }) => uncertain).length;
    counts.notRun += notRun;
    counts.differing += wanted.length;
    for (const difference of wanted.filter(({ name }) => at > afterPair || name > afterName)) {
      if (differences.length === limit) cursor = end;
      else {
        const flakyIn = tables.flakes.configurationsOf(difference.name);
        differences.push({ ...difference, flaky: pair.some((name) => flakyIn.includes(name)) });
        end = JSON.stringify([at, difference.name]);
      }
    }
    await setImmediate();
  }
  const page = { from: from.label, to: to.label, differences, cursor };
  if (request.cursor) return { ...page, compared: 0, differing: 0, unknown: 0, notes: [] };
  const { notRun, ...totals } = counts;
  if (totals.compared === 0)
    throw new UsageError(
      `No case is in both ${from.label} and ${to.label}, so nothing can be compared.`,
    );
  const hasSingle = from.configurations.length === 1 || to.configurations.length === 1;
  const named = hasSingle ? [] : [...from.configurations, ...to.configurations];
  const paired = new Set(pairs.flat());
  const unpaired = named.filter((name) => isChosen(name) && !paired.has(name));
  const notes = [
    unpaired.length > 0 && `Only one side has ${someOf(unpaired)}.`,
    notRun > 0 && `Left out: ${count(notRun, "case")} that a run did not have.`,
    totals.unknown > 0 &&
      `Unknown: ${count(totals.unknown, "case")} may differ, having no record at a commit that is compared.`,
    ...[from, to].map(
      ({ label, unfinished }) =>
        unfinished > 0 && `Unknown: ${label} ended with ${count(unfinished, "case")} to go.`,
    ),
  ];
  totals.unknown += from.unfinished + to.unfinished;
  return { ...page, ...totals, notes: [...new Set(notes)].flatMap((note) => note || []) };
}

/** Two single configurations are compared whatever their names. Otherwise each goes with its namesake. */
function pairsOf({ configurations: first }: Side, { configurations: second }: Side): Pair[] {
  if (first.length === 1 && second.length === 1) return [[first[0] as string, second[0] as string]];
  return second.filter((name) => first.includes(name)).map((name) => [name, name]);
}

function differencesIn(
  from: Side,
  to: Side,
  [first, second]: Pair,
  prefixes: string[],
): { found: Found[]; compared: number; unknown: number; notRun: number } {
  const since =
    first === second && from.commit && to.commit ? Math.min(from.commit, to.commit) : undefined;
  const before = from.actualsIn(first, prefixes, since);
  const after = to.actualsIn(second, prefixes, since);
  const found: Found[] = [];
  let [compared, notRun] = [before.unmoved, 0];
  let unknown = Math.max(before.stale, after.stale);
  for (const name of new Set([...before.byName.keys(), ...after.byName.keys()])) {
    // History has a record of a build only once it has failed.
    const unknownAs = name === buildName ? { actual: "Pass", uncertain: false } : undefined;
    const [was, is] = [before, after].map(({ byName }) => byName.get(name) ?? unknownAs);
    // A run may have selected only some, so a case that it lacks proves nothing.
    if ((!was && !from.commit) || (!is && !to.commit)) {
      notRun++;
      continue;
    }
    compared++;
    const uncertain = Boolean(was?.uncertain || is?.uncertain);
    if (uncertain) unknown++;
    const actuals = { from: was?.actual ?? "", to: is?.actual ?? "" };
    if (actuals.from === actuals.to) continue;
    found.push({ name, configuration: second, ...actuals, uncertain });
  }
  return { found: found.sort((a, b) => (a.name < b.name ? -1 : 1)), compared, unknown, notRun };
}
