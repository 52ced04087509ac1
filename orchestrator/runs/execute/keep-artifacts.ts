// Notes which files a failing case has left. They come from the attempt that is its result, unless
// only a rerun has them, or only a rerun has a core file.

import { noCoreFile, type TaskReport } from "../../../shared/jobs/job.ts";
import { hasMessage } from "../../../shared/runs/run.ts";
import type { JudgedTest } from "../judge/finished-test.ts";
import { caseAt } from "../plan/plan.ts";
import type { ConfigurationRun } from "./configuration-run.ts";

/** `tests` are the report's results. */
export function keepArtifacts(
  { context, built }: ConfigurationRun,
  { taskId, artifacts }: TaskReport,
  tests: JudgedTest[],
): void {
  // A worker cannot always tell a failure from what the test expects.
  if (!artifacts || !tests.some(({ seen }) => Object.keys(seen).some(hasMessage))) return;
  const { tables, run } = context;
  const { snapshot, hasCore, omissions } = artifacts;
  const [configuration, { name }] = [built.configuration.name, caseAt(built, taskId)];
  const earlier = tables.artifacts
    .of(run.id, name)
    .find((each) => each.configuration === configuration);
  const isBetter =
    !earlier ||
    (snapshot !== undefined && earlier.snapshot === undefined) ||
    (hasCore && earlier.omissions.some((each) => each.startsWith(noCoreFile)));
  if (isBetter) tables.artifacts.put(run.id, { configuration, name, snapshot, omissions });
}
