// Runs the commands that list a configuration's cases, which may need the configuration's build.

import type { Listings } from "../../../runtime/suites/selection/group.ts";
import { taskFor } from "../../../runtime/toolchain/task.ts";
import type { Execution } from "../../../shared/jobs/job.ts";
import { notePrefixes } from "../../../shared/runs/ending.ts";
import type { RunContext } from "../plan/context.ts";
import { runAuxiliaryTasks } from "./auxiliary-tasks.ts";
import type { BuiltConfiguration } from "./build.ts";
import { StartingFailed } from "./failure.ts";

export async function listCases(context: RunContext, built: BuiltConfiguration): Promise<Listings> {
  const { name } = built.configuration;
  // A build that lacks the program has no command for it, and lists nothing.
  const commands = built.listings.filter((each) => taskFor(0, each, built.runner).steps.length > 0);
  const tasks = commands.map((each, id) => ({
    ...taskFor(id, each, built.runner),
    wholeLog: true,
    unwatched: true,
  }));
  const executions = new Map<number, Execution>();
  await runAuxiliaryTasks(context, built, tasks, (reports) => {
    for (const report of reports) executions.set(report.taskId, report.executions[0] as Execution);
  });
  const found = new Map<string, string[]>(built.listings.map((each) => [each.name, []]));
  for (const [id, { name: listName }] of commands.entries()) {
    const { outcome, stdout, log } = executions.get(id) as Execution;
    const isWhole = outcome === "Pass" && stdout && !stdout.isCut;
    const lines = isWhole
      ? await context.plan.ask("readList", name, listName, log.slice(stdout.start, stdout.end))
      : [];
    const how = isWhole ? "printed no line that its `case` pattern matches" : "failed";
    if (lines.length === 0)
      throw new StartingFailed(
        `${notePrefixes.buildFailed} ${name} gave no cases: the list command of ${listName} ${how}.\n${log.slice(-4000)}`,
      );
    found.set(listName, lines);
  }
  return Object.fromEntries(found);
}
