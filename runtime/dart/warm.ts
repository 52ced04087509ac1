// Which of Dart's cases use a long-lived process, and what each then counts as having read.

import { groupBy } from "../../shared/collections/groups.ts";
import { type Read, splitTreePath } from "../../shared/jobs/reads.ts";
import { type Imports, mayShareProcess, type WarmConditions } from "../toolchain/runner.ts";
import { hasFrontendServer } from "./chains/frontend-server.ts";
import { compilesFirst } from "./chains/jit.ts";
import type { Tools } from "./chains/layout.ts";
import { type DartConfiguration, jitCompilers } from "./configurations/configuration.ts";
import type { DartCase } from "./tests/markers.ts";

/** Starting a VM that hosts tests, and warming its front end, costs this many fresh processes. */
const startInColdRuns = 1.75;
/** A case that would gain less than this part of its time is better off in a process of its own. */
const leastGain = 0.1;
const leastMeasured = 3;

/** Whether the configuration's long-lived process is the VM itself, and not a compiler. */
export function hostsTests(tools: Tools): boolean {
  return jitCompilers.includes(tools.configuration.compiler) && !compilesFirst(tools);
}

export async function warmCases(
  tools: Tools,
  cases: DartCase[],
  conditions: WarmConditions,
): Promise<DartCase[]> {
  const { configuration, vm } = tools;
  const { earlier, mayShareVm, importsOf } = conditions;
  if (!hostsTests(tools)) return cases.filter((each) => mayShareProcess(each, configuration));
  const without = async (kind: "seesSource" | "seesProcess", eligible: DartCase[]) => {
    const imports = await importsOf(eligible.map(({ path }) => path));
    return eligible.filter(({ path }) => imports.get(path)?.[kind] === false);
  };
  // A case that failed will most likely fail again, and would then have to be confirmed cold.
  const steady = cases.filter(({ name }) => !earlier.get(name)?.failed);
  if (hasFrontendServer(vm, configuration))
    return without("seesSource", steady.filter(canRunFromKernel));
  const eligible = mayShareVm ? steady.filter((each) => canShareVm(tools, each)) : [];
  return worthSharing(await without("seesProcess", eligible), conditions);
}

/** With a package config of its own, a test's imports lead where the farm has not looked. */
function canRunFromKernel(testCase: DartCase): boolean {
  return !hasOwnRunner(testCase) && testCase.options.packages === undefined;
}

/** Whether the case's markers allow a shared VM. The caller checks the imports. */
export function canShareVm({ configuration, vm }: Tools, testCase: DartCase): boolean {
  return (
    mayShareProcess(testCase, configuration) &&
    !vm.isScript &&
    !disturbsVm(configuration) &&
    !needsOwnVm(testCase)
  );
}

/** A VM that also compiles is slow to start, so it must have enough tests that gain by it. */
function worthSharing(eligible: DartCase[], { slots, earlier }: WarmConditions): DartCase[] {
  const { savedMs, leastForEachSlot } = gainBy(earlier);
  const gaining = eligible.filter(
    ({ name }) => savedMs >= leastGain * (earlier.get(name)?.timeMs ?? 0),
  );
  // Experiments and packages belong to the process, so each set takes a VM in every slot.
  const byFlags = groupBy(gaining, ({ options: { experiments, packages } }) =>
    experiments.length === 0 && packages === undefined
      ? ""
      : JSON.stringify([experiments, packages ?? false]),
  );
  return [...byFlags.values()].filter((group) => group.length >= leastForEachSlot * slots).flat();
}

/** The quicker results of each kind show what a process's start costs. Without both, it is taken to be most of the time. */
function gainBy(earlier: WarmConditions["earlier"]): { savedMs: number; leastForEachSlot: number } {
  const times: [number[], number[]] = [[], []];
  for (const { warm, timeMs } of earlier.values()) if (timeMs > 0) times[warm ? 1 : 0].push(timeMs);
  if (times.some(({ length }) => length < leastMeasured))
    return { savedMs: Number.POSITIVE_INFINITY, leastForEachSlot: Math.ceil(startInColdRuns) };
  const [coldMs = 0, warmMs = 0] = times.map(
    (group) => Float64Array.from(group).sort()[group.length >> 2],
  );
  const savedMs = Math.max(0, coldMs - warmMs);
  return { savedMs, leastForEachSlot: (startInColdRuns * coldMs) / savedMs };
}

function disturbsVm({ switches, lists }: DartConfiguration): boolean {
  return [...switches, ...(lists["vm-options"] ?? [])].some((flag) => /reload|random/.test(flag));
}

function hasOwnRunner({ options, methods }: DartCase): boolean {
  return options.unitTest !== undefined || methods === "dart-json";
}

/** A test's own flags, libraries and variables belong to the process. */
function needsOwnVm(testCase: DartCase): boolean {
  const { vmOptions, sharedOptions, sharedObjects, environment } = testCase.options;
  const lists = [vmOptions, sharedOptions, sharedObjects, Object.keys(environment)];
  return hasOwnRunner(testCase) || lists.some(({ length }) => length > 0);
}

/** A test that imports only pure libraries can reach no source beyond its imports. */
export function withoutOtherTests(seen: Read[], { files, open }: Imports): Read[] {
  const pathOf = ({ name }: Read): string | undefined => {
    const [tree, path] = splitTreePath(name) ?? [];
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
