// Which of Dart's cases share a long-lived process, and what each then counts as having read.

import type { Configuration } from "../../core/configuration.ts";
import { groupBy } from "../../core/groups.ts";
import { inTree, type Read } from "../../core/reads.ts";
import type { TestCase } from "../../core/test-case.ts";
import type { WarmSetting } from "../../core/toolchain.ts";
import { mayShareProcess } from "../../core/warm.ts";
import type { DartImports, Imported } from "./imports.ts";

/** Starting a VM that hosts tests, and warming its front end, costs this many fresh processes. */
const startInColdRuns = 1.75;
/** A case that would gain less than this part of its time is better off in a process of its own. */
const leastGain = 0.1;
const leastMeasured = 3;

interface DartWarmSetting extends WarmSetting {
  configuration: Configuration;
  imports: Pick<DartImports, "seesProcess">;
  hostsTests: boolean;
}

export function warmCases(cases: TestCase[], setting: DartWarmSetting): Set<TestCase> {
  const { configuration, vm, imports, hostsTests, slots, earlier } = setting;
  const able = cases.filter((testCase) => mayShareProcess(testCase, configuration));
  // The other toolchains keep only a compiler alive.
  if (!hostsTests) return new Set(able);
  if (vm.isScript || disturbsVm(configuration)) return new Set();
  const { savedMs, leastForEachSlot } = gainBy(earlier);
  const gains = ({ name }: TestCase): boolean => {
    const last = earlier.get(name);
    // A change will most likely come again, and would then have to be confirmed cold.
    return !last || (!last.failed && savedMs >= leastGain * last.timeMs);
  };
  const willing = able.filter(
    (each) => !needsOwnVm(each) && gains(each) && !imports.seesProcess(each.path),
  );
  // These flags belong to the process, so each set of them takes a VM in every slot.
  const byFlags = groupBy(willing, ({ options: { experiments, packages } }) =>
    experiments.length === 0 && packages === undefined
      ? ""
      : JSON.stringify([experiments, packages ?? false]),
  );
  const warm = new Set<TestCase>();
  for (const own of byFlags.values())
    if (own.length >= leastForEachSlot * slots) for (const testCase of own) warm.add(testCase);
  return warm;
}

/** The quicker results of each kind show what a process's start costs. Without both, it is taken to be most of the time. */
function gainBy(earlier: WarmSetting["earlier"]): { savedMs: number; leastForEachSlot: number } {
  const times: [number[], number[]] = [[], []];
  for (const { warm, timeMs } of earlier.values()) if (timeMs > 0) times[warm ? 1 : 0].push(timeMs);
  if (times.some(({ length }) => length < leastMeasured))
    return { savedMs: Number.POSITIVE_INFINITY, leastForEachSlot: Math.ceil(startInColdRuns) };
  const [coldMs = 0, warmMs = 0] = times.map(
    (own) => Float64Array.from(own).sort()[own.length >> 2],
  );
  const savedMs = Math.max(0, coldMs - warmMs);
  return { savedMs, leastForEachSlot: (startInColdRuns * coldMs) / savedMs };
}

function disturbsVm({ switches, lists }: Configuration): boolean {
  return [...switches, ...(lists["vm-options"] ?? [])].some((flag) => /reload|random/.test(flag));
}

/** Any other flag or variable belongs to the process. Unit tests are run by another program. */
function needsOwnVm({ options, unitTest, methods }: TestCase): boolean {
  const { vmOptions, sharedOptions, sharedObjects, environment } = options;
  const own =
    vmOptions.length +
    sharedOptions.length +
    sharedObjects.length +
    Object.keys(environment).length;
  return unitTest !== undefined || methods === "dart-json" || own > 0;
}

/** A test that imports only pure libraries can reach no source beyond its imports. */
export function withoutOtherTests(seen: Read[], { files, open }: Imported): Read[] {
  const pathOf = ({ name }: Read): string | undefined => {
    const [tree, path] = inTree(name) ?? [];
    return tree === "root" ? path : undefined;
  };
  // Behind a link, a library has another path than the one that it is imported by.
  if (open || seen.some((read) => read.state.startsWith("link") && pathOf(read) !== undefined))
    return seen;
  return seen.filter((read) => {
    const path = pathOf(read);
    return !path?.endsWith(".dart") || files.has(path);
  });
}
