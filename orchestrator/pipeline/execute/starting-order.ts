// Ranks one configuration's cases by what earlier runs showed of them.

import { streams } from "../../../core/check.ts";
import { sum } from "../../../core/groups.ts";
import type { TestCase } from "../../../core/test-case.ts";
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
      const testCase = caseAt(built, id);
      const { name, repeat } = testCase;
      const hint = hints?.get(name);
      const timeMs = hint?.timeMs ?? judge.baseline.get(name)?.timeMs;
      const edited =
        hint?.fileDigest !== undefined &&
        hint.fileDigest !== (writer.fileDigestAt(id) ?? hint.fileDigest);
      const isNew = timeMs === undefined && (hints?.size ?? 0) > 0;
      return {
        id,
        bytes: bytesIn(testCase),
        estimateMs: timeMs === undefined ? timeMs : (timeMs + 1) * repeat,
        urgent: hint?.failed || edited || isNew,
      };
    }),
  );
}

function bytesIn({ generated, procedure }: TestCase): number {
  const forms = streams.flatMap((stream) => procedure?.check?.[stream]?.forms ?? []);
  return sum([generated ?? "", procedure?.input ?? "", ...forms].map(({ length }) => length));
}
