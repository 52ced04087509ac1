// Starts a build's history, which is needed only once the build has failed.

import { buildName } from "../../../shared/runs/broken-build.ts";
import type { RecorderTables } from "./recorder.ts";

/** Notes that the configuration built at this commit, so that the commits since are the suspects. */
export function recordEarlierBuild(
  tables: RecorderTables,
  configurationName: string,
  commit: number,
): void {
  const { configurations, tests, statuses, settings } = tables;
  tables.write(() => {
    const id = {
      configuration: configurations.idOf(configurationName),
      test: tests.idOf(buildName),
    };
    // Another recorded run may have got there first.
    if (statuses.ofTest(id.test, JSON.stringify([id.configuration])).length > 0) return;
    const passed = { actual: "Pass", outcome: "Pass", expectation: "Pass", timeMs: 0 };
    statuses.put({ ...id, ...passed, commit }, undefined);
    settings.noteHistoryChanged();
  });
}
