// Runs a program that does nothing before any test. Tools that cannot run it would fail every case,
// and so pass those that expect to fail.

import { auxiliaryCase, taskFor } from "../../../runtime/toolchain/task.ts";
import { timeoutOf } from "../../../shared/cases/timeout.ts";
import { sum } from "../../../shared/collections/groups.ts";
import { eligible } from "../../../shared/jobs/eligibility.ts";
import { place } from "../../../shared/jobs/job.ts";
import { afterRevision1 } from "../../../shared/jobs/revisions.ts";
import { notePrefixes } from "../../../shared/runs/ending.ts";
import { someOf } from "../../../shared/text/text.ts";
import { runAuxiliaryTasks } from "../build/auxiliary-tasks.ts";
import { StartingFailed } from "../build/failure.ts";
import type { ConfigurationRun } from "./configuration-run.ts";

/** `warm` is how many of the `cases` that are about to run use long-lived processes. */
export async function requireWorkingTools(
  run: ConfigurationRun,
  cases: number,
  warm: number,
): Promise<void> {
  const { context, built, missingInputs } = run;
  const { configuration, toolchain, runner } = built;
  const leastRevision = Math.max(built.need.leastRevision ?? 0, afterRevision1);
  const need = { ...built.need, leastRevision };
  const slots = sum(eligible(context.scheduler.members.values(), need).map(({ slots }) => slots));
  const hasOnlyOlderWorkers = slots === 0 && run.dispatcher.workers().length > 0;
  if (!toolchain.emptyProgram || hasOnlyOlderWorkers) return;
  const { text, extension, options } = toolchain.emptyProgram;
  const { timeoutSeconds } = context.plan.submission;
  const timeout = timeoutOf(configuration, toolchain.timeout ?? {}, ["Slow"], timeoutSeconds);
  const empty = { ...auxiliaryCase("empty", options, timeout), path: `input${extension}` };
  const file = place("input") + extension;
  // The long-lived processes that this starts go on to the tests, so each slot gets one meanwhile.
  const warmCopies = Math.min(Math.max(1, slots), warm);
  // A cold case may rely on other tools than a warm one, such as the compiler inside the VM.
  const copies = warmCopies + (warm < cases ? 1 : 0);
  const tasks = Array.from({ length: copies }, (_, id) => ({
    ...taskFor(id, empty, runner, { file, warm: id < warmCopies }),
    input: text,
    inputExtension: extension,
  }));
  const shard = run.dispatcher.shardFor();
  await runAuxiliaryTasks(context, { need, shard }, tasks, (reports, worker) => {
    for (const report of reports) {
      const { outcome, log } = report.executions[0] ?? {};
      if (outcome === "Pass") continue;
      const lacked = missingInputs.lackedBy(report, []);
      throw new StartingFailed(
        `${notePrefixes.buildFailed} ${configuration.name} cannot run an empty program: it gives ${outcome} on ${worker.id}` +
          `${lacked.length > 0 ? `, which lacks ${someOf(lacked)}` : ""}.\n${log?.slice(-4000)}`,
      );
    }
  });
}
