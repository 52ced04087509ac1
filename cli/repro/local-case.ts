// One case of a run, planned again from the run's own files, and judged as the run judged it.

import { readExecution } from "../../orchestrator/index.ts";
import { DiskTree } from "../../runtime/files/disk-tree.ts";
import { loadProject, runnerFor } from "../../runtime/registry.ts";
import { CaseCollector } from "../../runtime/suites/selection/collector.ts";
import { taskFor } from "../../runtime/toolchain/task.ts";
import type { CaseSetup } from "../../shared/api/repro.ts";
import { caseOf } from "../../shared/cases/test-case.ts";
import { FarmError, formatProblem, UsageError } from "../../shared/errors/errors.ts";
import type { Execution, Task } from "../../shared/jobs/job.ts";
import type { Result } from "../../shared/runs/run.ts";
import type { Shard } from "../../worker/repro/run-files.ts";

export interface LocalCase {
  task: Task;
  /** The case's own result comes first, and then those of its methods. */
  resultsOf(execution: Execution): Result[];
}

/** The run failed the case for its markers, and started no command. */
export class BadMarkers extends UsageError {}

/** The shard's trees must be folders on this machine. */
export async function planCase(
  runId: number,
  name: string,
  { selection, host, configuration }: CaseSetup,
  shard: Shard,
): Promise<LocalCase> {
  const tree = new DiskTree(shard.root);
  const collector = new CaseCollector(loadProject(tree, host), selection);
  const [scope] = collector.scopes;
  const cases = scope ? (await collector.walk(scope))[1].cases : [];
  const testCase = cases.find((each) => each.name === caseOf(name));
  if (!scope || !testCase)
    throw new FarmError(
      `The files of run ${runId} give no case ${caseOf(name)} to run in ${configuration}; check that this is the farm's version of \`farm\`.`,
    );
  if (testCase.problems.length > 0)
    throw new BadMarkers(testCase.problems.map(formatProblem).join("\n"));
  const runner = runnerFor(scope.toolchain.definition, scope.configuration, shard.vm);
  // The run's number is the seed of whatever is random in its commands.
  const task = { ...taskFor(0, testCase, runner, { seed: String(runId) }), repeat: 1 };
  const setting = { names: { configuration }, runner, tree };
  return { task, resultsOf: (execution) => readExecution(setting, testCase, execution) };
}
