// Ranks one configuration's cases by what earlier runs showed of them.

import type { TestCase } from "../../../shared/cases/test-case.ts";
import type { Item } from "../../scheduling/backlog.ts";
import { type Hints, hintsFor, inStartingOrder } from "../../scheduling/order.ts";
import { caseAt } from "../plan/plan.ts";
import type { ConfigurationRun } from "./configuration-run.ts";

/** Empty for a few cases of many, since reading a large run's hints takes longer than they could save. */
export function hintsOf({ context, built }: ConfigurationRun, positions: number[]): Hints {
  return positions.length > Math.max(2, built.size / 500)
    ? hintsFor(context.tables, built.configuration.name, built.size)
    : new Map();
}

/** Where nothing else tells them apart, those that are not `warm` go first, since they take longer. */
export function itemsFor(
  { built, judge, writer }: ConfigurationRun,
  positions: number[],
  { hints, warm }: { hints?: Hints; warm?: ReadonlySet<TestCase> },
): Item[] {
  const isWarm = (position: number): boolean => warm?.has(caseAt(built, position)) === true;
  const coldFirst = warm?.size
    ? [...positions.filter((id) => !isWarm(id)), ...positions.filter(isWarm)]
    : positions;
  return inStartingOrder(
    coldFirst.map((id) => {
      const { name, repeat, bytes } = caseAt(built, id);
      const hint = hints?.get(name);
      const timeMs = hint?.timeMs ?? judge.baseline.get(name)?.timeMs;
      const edited =
        hint?.fileDigest !== undefined &&
        hint.fileDigest !== (writer.fileDigestAt(id) ?? hint.fileDigest);
      const isNew = timeMs === undefined && (hints?.size ?? 0) > 0;
      return {
        id,
        bytes,
        estimateMs: timeMs === undefined ? timeMs : (timeMs + 1) * repeat,
        urgent: hint?.failed || edited || isNew,
      };
    }),
  );
}
