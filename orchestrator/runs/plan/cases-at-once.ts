import { UsageError } from "../../../shared/errors/errors.ts";

/** A run with more cases than this takes its configurations a few at a time. */
export function mostCasesAtOnce(): number {
  const given = process.env.FARM_CASES_AT_ONCE || "100000";
  if (/^[1-9]\d*$/.test(given)) return Number(given);
  throw new UsageError(`FARM_CASES_AT_ONCE is a number of cases above 0, not "${given}".`);
}
