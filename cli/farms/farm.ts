// A farm as the commands see it, and the look-ups that several of them make.

import type { FarmApi, ResultQuery, RunApi } from "../../shared/api/ports.ts";
import type { TrybotRequest } from "../../shared/api/trybot.ts";
import { FarmError, UsageError } from "../../shared/errors/errors.ts";
import type { Result, Run } from "../../shared/runs/run.ts";

export interface Farm extends FarmApi {
  /** The flags with which another command reaches the same farm. */
  flags: string[];
}

export interface Opening {
  /** The command works on what is there already, so it makes no embedded farm where there is none. */
  needsHistory?: boolean;
}

export function isRunNumber(reference: string): boolean {
  return /^(last|\d{1,9})$/.test(reference);
}

/** `reference` is a run's number, a review's name, or "last" for the caller's own latest run. */
export async function findRun(farm: Farm, reference: string): Promise<Run> {
  const { runs } = farm;
  const numbered = async (id: number | undefined): Promise<Run | undefined> =>
    id === undefined ? undefined : (await runs.listRuns(1, id))[0];
  if (reference !== "last") {
    const id = isRunNumber(reference)
      ? Number(reference)
      : await askTrybot(farm, { review: reference });
    const run = await numbered(id);
    if (run) return run;
    throw new UsageError(`"${reference}" is no run; give its number, "last", or a review's name.`);
  }
  const [own] = await runs.listRuns(1, undefined, true);
  // Someone who only pushes has no run of their own, and means the trybot's.
  const run = own ?? (await numbered(await askTrybot(farm, { commit: await checkedOutCommit() })));
  if (run) return run;
  const [other] = await runs.listRuns(1);
  throw new UsageError(
    other
      ? `"last" is your own last run, and you have none; give a number, such as ${other.id}, from \`farm runs\`.`
      : "There are no runs yet; start one with `farm submit`.",
  );
}

/** Gives a run's number. A farm that is too old for the question has none. */
export async function askTrybot(
  { trybot }: Farm,
  request: TrybotRequest<"findRun">,
): Promise<number | undefined> {
  try {
    return (await trybot.findRun(request)).runId;
  } catch (error) {
    if (error instanceof FarmError && /too old for this command/.test(error.message))
      return undefined;
    throw error;
  }
}

async function checkedOutCommit(): Promise<string | undefined> {
  const { Git } = await import("../../shared/git/git.ts");
  return new Git(process.cwd()).commitOf("HEAD");
}

export async function allResults(runs: RunApi, query: ResultQuery): Promise<Result[]> {
  return (await toArray(runs.listResults(query))).flat();
}

/** Stands in for `Array.fromAsync`, which Node 20 lacks. */
export async function toArray<T>(items: AsyncIterable<T>): Promise<T[]> {
  const all: T[] = [];
  for await (const item of items) all.push(item);
  return all;
}
