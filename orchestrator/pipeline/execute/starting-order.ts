// Ranks one configuration's cases by what earlier runs showed of them.

import type { Item } from "../../scheduling/backlog.ts";
import { hintsFor, inStartingOrder } from "../../scheduling/order.ts";
import { caseAt } from "../plan/plan.ts";
import type { ConfigurationRun } from "./configuration-run.ts";

export function itemsFor(
  { context, built, judge, writer }: ConfigurationRun,
  positions: number[],
): Item[] {
  const { length } = built.cases;
  // Reading a large run's hints takes longer than ordering a few of its cases could save.
  const hints =
    positions.length > Math.max(2, length / 500)
      ? hintsFor(context.tables, built.configuration.name, length)
      : undefined;
  return inStartingOrder(
    positions.map((id) => {
      const { name, generated, repeat } = caseAt(built, id);
      const hint = hints?.get(name);
      const timeMs = hint?.timeMs ?? judge.baseline.get(name)?.timeMs;
      const edited =
        hint?.fileDigest !== undefined &&
        hint.fileDigest !== (writer.fileDigestAt(id) ?? hint.fileDigest);
      const isNew = timeMs === undefined && (hints?.size ?? 0) > 0;
      return {
        id,
        bytes: generated?.length,
        estimateMs: timeMs === undefined ? timeMs : (timeMs + 1) * repeat,
        urgent: hint?.failed || edited || isNew,
      };
    }),
  );
}
