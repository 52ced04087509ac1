// `farm results --slowest`: the cases that took longest, on record or in one run.

import { mostSlowest } from "../../shared/api/timing.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import { shortHash } from "../../shared/history/history.ts";
import { isSkippedOrDeleted, type Result } from "../../shared/runs/run.ts";
import { matchesAny } from "../../shared/text/name-patterns.ts";
import { number } from "../../shared/text/text.ts";
import { slowestOf } from "../../shared/timing/slowest.ts";
import { describeManner, testTime } from "../../shared/timing/words.ts";
import { type Farm, findRun } from "../farms/farm.ts";
import { advise, type Columns, print, printJson, printTable } from "../terminal/output.ts";

interface Options {
  run?: string;
  limit?: number;
  json?: boolean;
}

const usualLimit = 20;

const timeColumns: Columns<Pick<Result, "name" | "configuration" | "timeMs">> = {
  TIME: ({ timeMs }) => testTime(timeMs).padStart(6),
  TEST: ({ name }) => name,
  CONFIGURATION: ({ configuration }) => configuration,
};

export async function listSlowest(filters: string[], options: Options, farm: Farm): Promise<void> {
  const { run, json, limit = usualLimit } = options;
  if (limit > mostSlowest)
    throw new UsageError(`--slowest lists at most ${number(mostSlowest)}; lower --limit.`);
  if (run !== undefined) return listSlowestOfRun(filters, { run, json, limit }, farm);
  const { statuses } = await farm.timing.listSlowest({ filters, limit });
  if (json) return printJson(statuses);
  if (statuses.length === 0)
    return advise(
      "No recorded result matches; `farm submit --record` records them, and --run last takes a run's times.",
    );
  printTable(statuses, {
    ...timeColumns,
    STATUS: ({ actual }) => actual,
    COMMIT: ({ commit }) => shortHash(commit),
  });
}

async function listSlowestOfRun(
  filters: string[],
  { run, json, limit }: Options & { run: string; limit: number },
  farm: Farm,
): Promise<void> {
  const tagged = filters.find((filter) => /^[a-z]+:/.test(filter));
  if (tagged)
    throw new UsageError(
      `With --run a filter is the start of a test's or a configuration's name, without a tag as in "${tagged}".`,
    );
  const { id: runId, configurations } = await findRun(farm, run);
  const isOfConfiguration = (filter: string): boolean =>
    configurations.some((name) => name.startsWith(filter));
  const ofConfigurations = filters.filter(isOfConfiguration);
  const ofTests = filters.filter((filter) => !isOfConfiguration(filter));
  const results = await slowestOf(
    farm.runs.listResults({ runId, changedOnly: false, logs: "none" }),
    limit,
    ({ name, configuration, actual }) =>
      !isSkippedOrDeleted(actual) &&
      matchesAny(name, ofTests) &&
      matchesAny(configuration, ofConfigurations),
  );
  if (json) return printJson(results);
  if (results.length === 0) return print(`No result of run ${runId} matches.`);
  printTable(results, { ...timeColumns, ACTUAL: ({ actual }) => actual, HOW: describeManner });
}
