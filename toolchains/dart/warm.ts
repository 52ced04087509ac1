// Which of Dart's cases share a long-lived process, and what each then counts as having read.

import type { Configuration } from "../../core/configuration.ts";
import { groupBy } from "../../core/groups.ts";
import type { VmRef } from "../../core/job.ts";
import { inTree, type Read } from "../../core/reads.ts";
import type { TestCase } from "../../core/test-case.ts";
import { mayShareProcess } from "../../core/warm.ts";
import type { DartImports, Imported } from "./imports.ts";

/** Starting a VM that hosts tests costs more than one fresh process, so it needs this many. */
const leastForEachSlot = 2;

export function warmCases(
  {
    configuration,
    vm,
    imports,
    hostsTests,
  }: { configuration: Configuration; vm?: VmRef; imports: DartImports; hostsTests: boolean },
  cases: TestCase[],
  slots: number,
): Set<TestCase> {
  const able = cases.filter((testCase) => mayShareProcess(testCase, configuration));
  // The other toolchains keep only a compiler alive.
  if (!hostsTests) return new Set(able);
  if (vm?.isScript || disturbsVm(configuration)) return new Set();
  // These flags belong to the process, so each set of them takes a VM in every slot.
  const byFlags = groupBy(
    able.filter((testCase) => !needsOwnVm(testCase) && !imports.of(testCase.path).seesProcess),
    ({ options }) => JSON.stringify([options.experiments, options.packages ?? false]),
  );
  return new Set(
    [...byFlags.values()].filter((own) => own.length >= leastForEachSlot * slots).flat(),
  );
}

function disturbsVm({ switches, lists }: Configuration): boolean {
  return [...switches, ...(lists["vm-options"] ?? [])].some((flag) => /reload|random/.test(flag));
}

/** Any other flag or variable belongs to the process. Unit tests are run by another program. */
function needsOwnVm({ options, unitTest, methods }: TestCase): boolean {
  const { vmOptions, sharedOptions, sharedObjects, environment } = options;
  const own = [vmOptions, sharedOptions, sharedObjects, Object.keys(environment)];
  return unitTest !== undefined || methods === "dart-json" || own.some(({ length }) => length > 0);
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
