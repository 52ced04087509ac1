// Prints flakes, with where each came from and how its rate has changed.

import type { FlakeView } from "../../shared/history/flake-past.ts";
import { shareOf } from "../../shared/history/flake-rates.ts";
import { number } from "../../shared/text/text.ts";
import { describeFlakeState, percent, timestamp } from "../../shared/views/describe.ts";
import {
  describePresentRate,
  describeTrend,
  summariseOrigin,
} from "../../shared/views/describe-flakes.ts";
import { describeFollowUp, describeOwners } from "../../shared/views/describe-follow-up.ts";
import { print, printPlain, printTable } from "./output.ts";

const shownRates = 10;

export function printFlakes(flakes: FlakeView[]): void {
  printTable(flakes, {
    TEST: (flake) => flake.name,
    CONFIGURATION: (flake) => flake.configuration,
    OUTCOMES: (flake) => Object.keys(flake.counts).sort().join(", "),
    "RATE (95% INTERVAL)": describePresentRate,
    "FLAKY RUNS": (flake) => number(flake.disturbed),
    "FIRST SEEN": (flake) => timestamp(flake.firstSeen),
    "LAST SEEN": (flake) => timestamp(flake.lastSeen),
    STATE: describeFlakeState,
    ...(flakes.some(({ owners }) => owners?.length) && {
      OWNERS: (flake: FlakeView) => describeOwners(flake.owners),
    }),
  });
  for (const flake of flakes) {
    const { name, configuration, origin, trend, foundIn } = flake;
    const lines = [
      foundIn && `found by idle workers, in run ${foundIn}`,
      origin && summariseOrigin(origin),
      trend && describeTrend(trend),
      ...describeFollowUp({ ...flake, owners: [] }),
    ].filter(Boolean);
    if (lines.length === 0) continue;
    print();
    printPlain(`${name} in ${configuration}`);
    for (const line of lines) printPlain(`  ${line}`);
  }
}

/** Prints the latest periods of the flakes that have several. */
export function printRates(flakes: FlakeView[]): void {
  const rows = flakes.flatMap(({ configuration, rates = [] }) =>
    rates.length > 1 ? rates.slice(-shownRates).map((rate) => ({ configuration, ...rate })) : [],
  );
  if (rows.length === 0) return;
  printTable(rows, {
    FROM: (row) => timestamp(row.from),
    CONFIGURATION: (row) => row.configuration,
    FAILED: (row) => `${number(row.hits)} of ${number(row.tries)}`,
    "FLAKE RATE": (row) => percent(shareOf(row)),
  });
  print();
}
