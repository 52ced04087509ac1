import { findConfiguration } from "../../runtime/project/find-configuration.ts";
import { runnerFor } from "../../runtime/registry.ts";
import { CaseCollector } from "../../runtime/suites/selection/collector.ts";
import { selectCases } from "../../runtime/suites/selection/select.ts";

export const vmConfig = "vm-linux-release-x64";

export async function select(project, selectors = [], configuration = vmConfig, more = {}) {
  const selection = { targets: [{ configuration, selectors }], tests: [], ...more };
  const cases = [];
  const { warnings } = await selectCases(new CaseCollector(project, selection), (_, own) =>
    cases.push(...own.cases),
  );
  return { cases, warnings };
}

export async function casesOf(...asked) {
  const { cases } = await select(...asked);
  return Object.fromEntries(cases.map((testCase) => [testCase.name, testCase]));
}

export const namesOf = async (...asked) => Object.keys(await casesOf(...asked));

export function runnerOf(project, name, vm = { path: "vm" }) {
  const configuration = findConfiguration(project, name);
  return runnerFor(project.toolchainOf(configuration).definition, configuration, vm);
}
