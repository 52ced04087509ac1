// Small projects for the real Dart SDK.

import { folderWith } from "./files.ts";

/** A partial SDK checkout. `tests` are in its suite `language`, and `others` go by their paths. */
export function dartProject(tests, others = {}) {
  const own = Object.entries(tests).map(([name, text]) => [`tests/language/${name}`, text]);
  return folderWith({ ...Object.fromEntries(own), ...others });
}

/** One field of each result, by the test's name without `_test`. */
export const byTest = ({ results }, field) =>
  Object.fromEntries(results.map((each) => [each.test_name.replace("_test", ""), each[field]]));
