// Seeded months of a team's work, played through the real rules and database against an oracle.

import { Store } from "../../orchestrator/store/store.ts";
import { temporaryFolder } from "../../scripts/lib/files.ts";
import { withTeardown } from "../../shared/async/teardown.ts";
import { number } from "../../shared/text/text.ts";
import { playMonth } from "../model/month.ts";
import { faults, mishaps } from "../model/oracle.ts";
import { type Bench, report } from "./measuring/measure.ts";

/** A single seed also prints its story. */
export const months: Bench = async ({ seeds: [first, last] = [1, 10_000] }) => {
  const totals = { runs: 0, redRuns: 0, pins: 0 };
  const found = new Map<string, number[]>([...faults, ...mishaps].map((kind) => [kind, []]));
  for (let seed = first; seed <= last; seed++) {
    const month = await withTeardown((teardown) =>
      playMonth(seed, teardown.use(new Store(temporaryFolder(teardown), false))),
    );
    if (first === last) console.log(month.story.join("\n"));
    for (const key of ["runs", "redRuns", "pins"] as const) totals[key] += month[key];
    for (const { kind } of month.complaints) found.get(kind)?.push(seed);
  }
  const { runs, redRuns, pins } = totals;
  report(
    `${number(last - first + 1)} months`,
    `${number(runs)} runs, ${number(redRuns)} red, ${number(pins)} pins`,
  );
  for (const [kind, seeds] of found) {
    const some = [...new Set(seeds)].slice(0, 40);
    report(kind, `${seeds.length}${some.length > 0 ? `, with the seeds ${some.join(" ")}` : ""}`);
  }
  if (faults.some((kind) => found.get(kind)?.length)) process.exitCode = 1;
};
