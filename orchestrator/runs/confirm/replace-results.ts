// Puts a later finding in the place of a test's stored result.

import type { ConfigurationRun } from "../execute/configuration-run.ts";
import { storeResults } from "../execute/store-results.ts";
import type { JudgedTest } from "../judge/finished-test.ts";
import { testsWhere, withTests } from "../judge/results.ts";

/** A file's results are stored together, so its other methods are stored again too. */
export function replaceResults(run: ConfigurationRun, found: JudgedTest[]): ConfigurationRun {
  if (found.length === 0) return run;
  const {
    tables,
    run: { id },
  } = run.context;
  const byName = new Map(found.map((test) => [test.result.name, test]));
  const positions = new Set(found.map(({ position }) => position));
  const earlier = testsWhere(run, ({ position }) => positions.has(position));
  const withLog = (test: JudgedTest): JudgedTest => ({
    ...test,
    result: { ...test.result, log: tables.results.logOf(id, test) },
  });
  const next = earlier.map((test) => byName.get(test.result.name) ?? withLog(test));
  return tables.write(() => {
    tables.results.remove(id, earlier);
    return withTests(run, storeResults(run, next));
  });
}
