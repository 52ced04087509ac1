// The gauges of flakes: their rates, and for the most notable ones their culprits and trends.

import { groupBy, sum } from "../../shared/collections/groups.ts";
import { culpritOf, type FlakeView } from "../../shared/history/flake-past.ts";
import { presentFailures, shareOf } from "../../shared/history/flake-rates.ts";
import { type Commit, shortHash } from "../../shared/history/history.ts";
import { type PastTables, viewOf } from "../history/flakes/past.ts";
import type { Labels } from "./labels.ts";

export type Sample = [labels: Record<string, string>, value: number];
export type AddGauge = (
  name: string,
  help: string,
  labelNames: string[],
  read: () => Sample[],
) => void;

/** Each test is a series of its own, so only this many are listed of each kind. */
const mostListed = 50;

const rateOf = (flake: FlakeView): number => shareOf(presentFailures(flake));
const ofTest = ({ configuration, name }: FlakeView) => ({ configuration, test: name });
const nameOf = ({ hash, subject }: Commit): string => `${shortHash(hash)} ${subject.slice(0, 80)}`;

/** Returns the function that reads the flakes, which must be called before each scrape. */
export function addFlakeGauges(gauge: AddGauge, tables: PastTables, labels: Labels): () => void {
  let [all, listed]: [FlakeView[], FlakeView[]] = [[], []];
  const bySuite = ["configuration", "suite"];
  const byTest = ["configuration", "test"];

  gauge("flake_rate_ratio", "The mean failure rate of those flakes.", bySuite, () => {
    const keyOf = (flake: FlakeView) =>
      JSON.stringify(labels.ofCase(flake.configuration, flake.name));
    return [...groupBy(all, keyOf)].map(([key, own]) => [
      JSON.parse(key),
      sum(own.map(rateOf)) / own.length,
    ]);
  });
  gauge("flake_trends", "Flakes whose rate has changed.", ["configuration", "trend"], () =>
    all.flatMap(({ configuration, trend }): Sample[] =>
      ["worse", "better"].map((direction) => [
        { configuration: labels.ofConfiguration(configuration), trend: direction },
        trend?.direction === direction ? 1 : 0,
      ]),
    ),
  );
  gauge(
    "worst_flake_rate_ratio",
    "The present failure rate of the most notable flakes.",
    byTest,
    () => listed.map((flake) => [ofTest(flake), rateOf(flake)]),
  );
  gauge("worst_flake_disturbed_runs", "In how many runs each of those has shown.", byTest, () =>
    listed.map((flake) => [ofTest(flake), flake.disturbed]),
  );
  gauge(
    "worst_flake_since_timestamp_seconds",
    "The time of each one's culprit, or else when it was first seen.",
    [...byTest, "commit"],
    () =>
      listed.map((flake) => {
        const { origin, firstSeen } = flake;
        const culprit = culpritOf(origin);
        const otherwise = origin?.answer === "older" ? "older than those searched" : "not known";
        const commit = culprit ? nameOf(culprit) : otherwise;
        return [{ ...ofTest(flake), commit }, (culprit?.time ?? firstSeen) / 1000];
      }),
  );
  gauge(
    "worst_flake_change_timestamp_seconds",
    "The time of the commit since which each one's rate is better or worse.",
    [...byTest, "trend", "commit"],
    () =>
      listed.flatMap(({ trend, ...flake }): Sample[] => {
        if (!trend) return [];
        const { direction, since, suspects } = trend;
        const commit = `${suspects > 1 ? `one of ${suspects} up to ` : ""}${nameOf(since)}`;
        return [[{ ...ofTest(flake), trend: direction, commit }, since.time / 1000]];
      }),
  );
  gauge(
    "worst_flake_earlier_rate_ratio",
    "Each one's failure rate before that change.",
    byTest,
    () =>
      listed.flatMap((flake): Sample[] =>
        flake.trend ? [[ofTest(flake), shareOf(flake.trend.before)]] : [],
      ),
  );

  return () => {
    all = tables.flakes.ranked({}).map((flake) => viewOf(tables, flake));
    const latestChanged = all
      .filter(({ trend }) => trend)
      .sort((a, b) => (b.trend?.since.time ?? 0) - (a.trend?.since.time ?? 0));
    listed = [...new Set([...all.slice(0, mostListed), ...latestChanged.slice(0, mostListed)])];
  };
}
