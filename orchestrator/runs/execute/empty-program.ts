// Runs a program that does nothing before any test. Tools that cannot run it would fail every case,
// and so pass those that expect to fail.

import { noMarkers } from "../../../runtime/suites/test-files/markers.ts";
import { limitsOf, withKeptDriver } from "../../../runtime/toolchain/task.ts";
import type { TestCase } from "../../../shared/cases/test-case.ts";
import { sum } from "../../../shared/collections/groups.ts";
import { buildFolderRevision } from "../../../shared/jobs/build.ts";
import { eligible } from "../../../shared/jobs/eligibility.ts";
import {
  place,
  type Step,
  type Task,
  type TaskReport,
  type WorkerInfo,
} from "../../../shared/jobs/job.ts";
import { noteOpenings } from "../../../shared/runs/ending.ts";
import { someOf } from "../../../shared/text/text.ts";
import { BuildFailed, Priority } from "../../scheduling/workload.ts";
import type { ConfigurationRun } from "./configuration-run.ts";

/** `warm` is how many of the `cases` that are about to run use long-lived processes. */
export async function requireWorkingTools(
  run: ConfigurationRun,
  cases: number,
  warm: number,
): Promise<void> {
  const { context, built, missingInputs } = run;
  const { configuration, toolchain, shard } = built;
  const need = {
    ...built.need,
    leastRevision: Math.max(built.need.leastRevision ?? 0, buildFolderRevision),
  };
  const slots = sum(eligible(context.scheduler.members.values(), need).map(({ slots }) => slots));
  const hasOnlyOlderWorkers = slots === 0 && run.dispatcher.workers().length > 0;
  if (!toolchain.emptyProgram || hasOnlyOlderWorkers) return;
  const { text, extension } = toolchain.emptyProgram;
  const timeout = toolchain.timeoutOf(["Slow"], context.plan.submission.timeoutSeconds);
  const empty: TestCase = {
    name: "empty",
    path: `input${extension}`,
    options: noMarkers().options,
    expectation: "Pass",
    status: [],
    timeout,
    repeat: 1,
    problems: [],
  };
  const file = place("input") + extension;
  const stepsOf = (isWarm: boolean): Step[] => {
    const steps = toolchain.stepsOf(empty, { file, vm: shard.vm, warm: isWarm, random: () => 1 });
    return isWarm ? withKeptDriver(steps) : steps;
  };
  // The long-lived processes that this starts go on to the tests, so each slot gets one meanwhile.
  const warmCopies = Math.min(Math.max(1, slots), warm);
  // A cold case may rely on other tools than a warm one, such as the compiler inside the VM.
  const copies = warmCopies + (warm < cases ? 1 : 0);
  const taskAt = (id: number): Task => ({
    id,
    steps: stepsOf(id < warmCopies),
    input: text,
    inputExtension: extension,
    repeat: 1,
    ...limitsOf(timeout),
  });
  const record = (reports: TaskReport[], worker: WorkerInfo): void => {
    for (const report of reports) {
      const { outcome, log } = report.executions[0] ?? {};
      if (outcome === "Pass") continue;
      const lacked = missingInputs.in(report, []);
      throw new BuildFailed(
        `${noteOpenings.buildFailed} ${configuration.name} cannot run an empty program: it gives ${outcome} on ${worker.id}` +
          `${lacked.length > 0 ? `, which lacks ${someOf(lacked)}` : ""}.\n${log?.slice(-4000)}`,
      );
    }
  };
  await context.scheduler.perform(
    {
      ...need,
      runId: context.run.id,
      priority: Priority.build,
      items: Array.from({ length: copies }, (_, id) => ({ id })),
      describe: (ids) => ({ shard: { ...shard, keyed: run.cache.serves, tasks: ids.map(taskAt) } }),
      record,
      stalled: context.stalled,
    },
    context.signal,
  );
}
