import { selectCases } from "../../runtime/suites/selection/select.ts";

export const vmConfig = "vm-linux-release-x64";

export function select(project, selectors = [], configuration = vmConfig, more = {}) {
  return selectCases(project, { targets: [{ configuration, selectors }], tests: [], ...more });
}

export async function casesOf(...asked) {
  const { groups } = await select(...asked);
  return Object.fromEntries(
    (await groups[0].load()).cases.map((testCase) => [testCase.name, testCase]),
  );
}

export const namesOf = async (...asked) => Object.keys(await casesOf(...asked));
