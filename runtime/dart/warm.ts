// Which of Dart's cases use a long-lived process, and what each then counts as having read.

import type { TestCase } from "../../shared/cases/test-case.ts";
import { groupBy } from "../../shared/collections/groups.ts";
import type { Configuration } from "../../shared/configuration/configuration.ts";
import { inTree, type Read } from "../../shared/jobs/reads.ts";
import type { WarmSetting } from "../toolchain/toolchain.ts";
import { mayShareProcess } from "../toolchain/warm.ts";
import { hasFrontendServer } from "./chains/frontend-server.ts";
import type { DartImports, Imported } from "./imports.ts";

/** Starting a VM that hosts tests, and warming its front end, costs this many fresh processes. */
const startInColdRuns = 1.75;
/** A case that would gain less than this part of its time is better off in a process of its own. */
const leastGain = 0.1;
const leastMeasured = 3;

interface DartWarmSetting extends WarmSetting {
  configuration: Configuration;
  imports: Pick<DartImports, "seesProcess" | "seesSource">;
  hostsTests: boolean;
}

export function warmCases(cases: TestCase[], setting: DartWarmSetting): Set<TestCase> {
  const { configuration, vm, imports, hostsTests, mayShareVm, earlier } = setting;
  // The other toolchains keep only a compiler alive.
  if (!hostsTests) return new Set(cases.filter((each) => mayShareProcess(each, configuration)));
  // A change will most likely come again, and would then have to be confirmed cold.
  const steady = cases.filter(({ name }) => !earlier.get(name)?.failed);
  if (hasFrontendServer(vm, configuration))
    return new Set(steady.filter((each) => canRunFromKernel(each, imports)));
  const able = mayShareVm ? steady.filter((each) => canShareVm(each, setting)) : [];
  return worthSharingFromSource(able, setting);
}

/** With a package config of its own, a test's imports lead where the farm has not looked. */
function canRunFromKernel(testCase: TestCase, imports: DartWarmSetting["imports"]): boolean {
  const { path, options } = testCase;
  return !hasOwnRunner(testCase) && options.packages === undefined && !imports.seesSource(path);
}

export function canShareVm(
  testCase: TestCase,
  { configuration, vm, imports }: Pick<DartWarmSetting, "configuration" | "vm" | "imports">,
): boolean {
  return (
    mayShareProcess(testCase, configuration) &&
    !vm.isScript &&
    !disturbsVm(configuration) &&
    !needsOwnVm(testCase) &&
    !imports.seesProcess(testCase.path)
  );
}

/** A VM that also compiles is slow to start, so it must have enough tests that gain by it. */
function worthSharingFromSource(able: TestCase[], { slots, earlier }: WarmSetting): Set<TestCase> {
  const { savedMs, leastForEachSlot } = gainBy(earlier);
  const willing = able.filter(
    ({ name }) => savedMs >= leastGain * (earlier.get(name)?.timeMs ?? 0),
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

function hasOwnRunner({ unitTest, methods }: TestCase): boolean {
  return unitTest !== undefined || methods === "dart-json";
}

/** Any other flag or variable belongs to the process. */
function needsOwnVm(testCase: TestCase): boolean {
  const { vmOptions, sharedOptions, sharedObjects, environment } = testCase.options;
  const own =
    vmOptions.length +
    sharedOptions.length +
    sharedObjects.length +
    Object.keys(environment).length;
  return hasOwnRunner(testCase) || own > 0;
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
