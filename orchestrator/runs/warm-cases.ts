// Which of a configuration's cases may share a long-lived process, and gain by it.

import { groupBy } from "../../core/groups.ts";
import type { TestCase } from "../../core/test-case.ts";
import type { Lane } from "./plan.ts";

/** Starting a VM that hosts tests costs more than one fresh process, so it needs this many. */
const leastForEachSlot = 2;

export function warmCases(
  { configuration, vm, imports }: Pick<Lane, "configuration" | "vm" | "imports">,
  cases: TestCase[],
  slots: number,
): Set<TestCase> {
  const able = cases.filter(({ repeat, options }) => repeat === 1 && !options.alone);
  if (configuration.compiler !== "dartk") return new Set(able);
  if (vm?.isScript) return new Set();
  // These flags belong to the process, so each set of them takes a VM in every slot.
  const byFlags = groupBy(
    able.filter(({ path }) => !imports.of(path).seesProcess),
    ({ options }) => JSON.stringify([options.experiments, options.packages ?? false]),
  );
  return new Set(
    [...byFlags.values()].filter((own) => own.length >= leastForEachSlot * slots).flat(),
  );
}
