// Ranks one configuration's cases by what earlier runs showed of them.

import type { TestCase } from "../../../shared/cases/test-case.ts";
import type { Item } from "../../scheduling/backlog.ts";
import { type Hints, hintsFor, inStartingOrder } from "../../scheduling/order.ts";
import { caseAt } from "../plan/plan.ts";
import type { ConfigurationRun } from "./configuration-run.ts";
import { fileDigestAt } from "./store-results.ts";

/** A few cases of many get no hints, since reading them all would cost more than it saves. */
export function hintsOf({ context, built }: ConfigurationRun, positions: number[]): Hints {
  return positions.length > Math.max(2, built.size / 500)
    ? hintsFor(context.tables, built.configuration.name, built.size)
    : new Map();
}

/** Where nothing else tells cases apart, the cold ones go first, since they take longer. */
export function itemsFor(
  run: ConfigurationRun,
  positions: number[],
  hints?: Hints,
  warm?: ReadonlySet<TestCase>,
): Item[] {
  const { built, judge } = run;
  const isWarm = (position: number): boolean => warm?.has(caseAt(built, position)) === true;
  const coldFirst = warm?.size
    ? [...positions.filter((id) => !isWarm(id)), ...positions.filter(isWarm)]
    : positions;
  return inStartingOrder(
    coldFirst.map((id) => {
      const { name, repeat, bytes } = caseAt(built, id);
      const hint = hints?.get(name);
      const timeMs = hint?.timeMs ?? judge.history.baseline.get(name)?.timeMs;
      const edited =
        hint?.fileDigest !== undefined &&
        hint.fileDigest !== (fileDigestAt(run, id) ?? hint.fileDigest);
      const isNew = timeMs === undefined && (hints?.size ?? 0) > 0;
      const estimateMs = timeMs === undefined ? timeMs : (timeMs + 1) * repeat;
      return { id, bytes, estimateMs, urgent: hint?.failed || edited || isNew };
    }),
  );
}
