// The flakes that `farm bisect` is asked about.

import { bisectFlake } from "../../runtime/bisection/flakes/flake-bisector.ts";
import { filterChanges } from "../../runtime/suites/selection/filter-changes.ts";
import { type ChangeChoice, pagesOf } from "../../shared/api/calls.ts";
import { culpritOf, type FlakeView } from "../../shared/history/flake-past.ts";
import { allResults, type Farm, toArray } from "../farms/farm.ts";
import type { Finding, Search } from "./search.ts";

/** `others` are the searches that the same command makes. */
export async function searchOfFlakes(
  farm: Farm,
  choice: ChangeChoice,
  isNamed: boolean,
  others: Search[],
): Promise<Search | undefined> {
  if (choice.cluster || choice.groups) return undefined;
  const taken = others.flatMap(({ flakes = [] }) => flakes);
  const isTaken = ({ name, configuration }: FlakeView): boolean =>
    taken.some((each) => each.name === name && each.configuration === configuration);
  // A flake's search is long, so beside other searches it is made only for a test's whole name.
  const isWanted = (flake: FlakeView): boolean =>
    (isNamed || isWaiting(flake)) &&
    (others.length === 0 || choice.selectors?.includes(flake.name) === true);
  const flakes = (await chosenFlakes(farm, choice)).filter(
    (each) => isWanted(each) && !isTaken(each),
  );
  if (flakes.length === 0) return undefined;
  const subjects = flakes.map(({ name, configuration }) => ({ name, configuration }));
  const trails = await Promise.all(subjects.map((each) => farm.history.getFlakeTrail(each)));
  return {
    commits: trails.flatMap(({ commits }) => commits[0]?.hash ?? []),
    async run(tools) {
      const findings: Finding[] = [];
      for (const subject of subjects)
        for (const found of await bisectFlake(subject, tools))
          findings.push({ kind: "flake", ...subject, ...found });
      return findings;
    },
  };
}

async function chosenFlakes(farm: Farm, { runId, selectors }: ChangeChoice): Promise<FlakeView[]> {
  const pages = await toArray(
    pagesOf((cursor) => farm.history.listFlakes({ cursor, limit: 1000 })),
  );
  // Another branch's flakes have its name after their configuration's.
  let flakes = pages
    .flatMap((page) => page.flakes)
    .filter((each) => !each.configuration.includes(" "));
  if (runId !== undefined && flakes.length > 0) {
    const results = await allResults(farm.runs, { runId, changedOnly: true, logs: "none" });
    flakes = flakes.filter(({ name, configuration }) =>
      results.some(
        (each) => each.flaky && each.name === name && each.configuration === configuration,
      ),
    );
  }
  return filterChanges(flakes, { selectors });
}

/** A marked flake may be steady within a run, and what only a review has shown may not be main's. */
function isWaiting({ origin, trend, confirmed, acrossRuns }: FlakeView): boolean {
  const hasOpenRise = trend?.direction === "worse" && !culpritOf(trend.cause);
  return confirmed && !acrossRuns && (!origin || origin.answer === "unknown" || hasOpenRise);
}
