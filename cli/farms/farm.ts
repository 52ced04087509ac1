// A farm as the commands see it, and the look-ups that several of them make.

import type { FarmApi, ResultQuery, RunApi } from "../../shared/api/ports.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import type { Result, Run } from "../../shared/runs/run.ts";

export interface Farm extends FarmApi {
  /** The flags with which another command reaches the same farm. */
  flags: string[];
}

/** `reference` is a run's number, or "last" for the caller's own latest. */
export async function findRun({ runs }: Farm, reference: string): Promise<Run> {
  if (!/^(last|\d{1,9})$/.test(reference)) {
    throw new UsageError(`"${reference}" is no run; give its number, or "last".`);
  }
  const [run] = await runs.listRuns(1, reference === "last" ? undefined : Number(reference), true);
  if (run) return run;
  const [other] = await runs.listRuns(1);
  throw new UsageError(
    other
      ? `"last" is your own last run, and you have none; give a number, such as ${other.id}, from \`farm runs\`.`
      : "There are no runs yet; start one with `farm submit`.",
  );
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
