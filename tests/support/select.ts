import { selectCases } from "../../suites/selection/select.ts";

export const vmConfig = "vm-linux-release-x64";

export function select(project, selectors = [], configuration = vmConfig, more = {}) {
  return selectCases(project, { targets: [{ configuration, selectors }], tests: [], ...more });
}

export async function casesOf(...asked) {
  const { groups } = await select(...asked);
  return Object.fromEntries(groups[0].cases.map((testCase) => [testCase.name, testCase]));
}

export const namesOf = async (...asked) => Object.keys(await casesOf(...asked));
