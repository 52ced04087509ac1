import { Argument } from "commander";
import { UsageError } from "../../shared/errors/errors.ts";
import { isDrained, type ListedWorker, type WorkerList } from "../../shared/jobs/fleet.ts";
import { suggesting } from "../../shared/text/text.ts";
import { farmCommand } from "../../shared/views/commands.ts";
import { timestamp } from "../../shared/views/describe.ts";
import * as words from "../../shared/views/describe-workers.ts";
import type { FarmCommand } from "../farm-command.ts";
import type { Farm } from "../farms/farm.ts";
import { advise, print, printJson, printPlain, printTable, warn } from "../terminal/output.ts";

const actions = ["drain", "resume"] as const;
type Action = (typeof actions)[number];

export function define(command: FarmCommand): void {
  command
    .description("list a farm's workers and what they are running, or drain or resume some")
    .addArgument(
      new Argument("[action]", "a drained worker finishes its jobs, and gets no more").choices(
        actions,
      ),
    )
    .argument("[worker...]", "by the names in the list")
    .farmOption("the farm; an action needs the role admin")
    .jsonOption()
    .example("farm workers", "farm workers drain arm-1-4f1c09", "farm workers resume arm-1-4f1c09")
    .hook("preAction", () => {
      if (!command.opts().farm)
        throw new UsageError(
          "The embedded farm's one worker ends with each command; name a served farm with --farm.",
        );
    })
    .farmHandler(listOrAct);
}

async function listOrAct(
  action: Action | undefined,
  ids: string[],
  { json }: { json?: boolean },
  farm: Farm,
): Promise<void> {
  const before = await farm.runs.describeFleet();
  if (!action) return json ? printJson(before) : printWorkers(before);
  requireKnown(before, action, ids);
  for (const workerId of ids) {
    await farm.admin.drainWorker({ workerId, undo: action === "resume" });
    if (!json) advise(confirmation(before, action, workerId));
  }
  if (action === "drain" && before.lostListedDays === undefined)
    warn(["This farm is an older one, which forgets a drain when the worker connects again."]);
  if (json) printJson(await farm.runs.describeFleet());
}

/** Every name is checked first, so that a slip in one does not leave the command half done. */
function requireKnown({ workers, lost }: WorkerList, action: Action, ids: string[]): void {
  const known = [...workers, ...lost].map(({ id }) => id);
  const listing = "; `farm workers` lists them.";
  if (ids.length === 0) throw new UsageError(`Name the workers to ${action}${listing}`);
  const unknown = ids.find((id) => !known.includes(id));
  if (unknown !== undefined)
    throw new UsageError(`There is no worker ${unknown}${suggesting(unknown, known, listing)}`);
}

function confirmation({ workers, lost }: WorkerList, action: Action, id: string): string {
  const worker = workers.find((each) => each.id === id);
  const wasStopped = worker ? worker.setAside : lost.find((each) => each.id === id)?.drain;
  if (action === "resume") {
    if (!wasStopped) return `${id} was not drained, so nothing has changed.`;
    if (worker?.trouble) return `${id} is resumed, but cannot take jobs: ${worker.trouble}`;
    return worker ? `${id} takes jobs again.` : `${id} will take jobs when it comes back.`;
  }
  const atWork = worker?.load
    ? "It finishes the jobs that it holds, and gets no more"
    : "It gets no jobs";
  const effect = worker ? atWork : "It is lost now, and will get no jobs when it comes back";
  return `${id} is drained. ${effect}. Undo that with \`${farmCommand("workers", ["resume", id], [])}\`.`;
}

function printWorkers({ workers, lost, lostListedDays }: WorkerList): void {
  const isOlder = lostListedDays === undefined;
  if (workers.length === 0) advise("No worker is connected; start one with `farm worker`.");
  else
    printTable(workers, {
      WORKER: ({ id }) => id,
      TOKEN: ({ tokenName = "?", isTryOnly }) => tokenName + (isTryOnly ? " (try runs only)" : ""),
      STATE: words.stateOf,
      BUSY: ({ slots, load = 0 }) => `${Math.min(load, slots)} of ${slots}`,
      SANDBOX: ({ sandbox }) => sandbox,
      POOLS: words.describePools,
      RUNNING: (worker) => (isOlder ? "?" : describeRunning(worker)),
    });
  const stopped = workers.filter((worker) => words.whyNoJobs(worker));
  if (stopped.length > 0) print();
  for (const worker of stopped) printPlain(`${worker.id}: ${words.whyNoJobs(worker)}`);
  const drained = workers.filter(isDrained).map(({ id }) => id);
  if (drained.length > 0)
    advise(`Undo that with \`${farmCommand("workers", ["resume", ...drained], [])}\`.`);
  if (isOlder) warn(["This farm is too old to tell tokens, jobs and lost workers."]);
  if (isOlder || lost.length === 0) return;
  print();
  printTable(lost, {
    "LOST WORKER": ({ id }) => id,
    TOKEN: ({ tokenName }) => tokenName,
    SINCE: ({ lostAt }) => timestamp(lostAt),
    POOLS: words.describePools,
    WHY: words.describeLoss,
  });
  print(words.describeListing(lostListedDays, lost.length));
}

function describeRunning({ running = [] }: ListedWorker): string {
  const texts = running.map((activity) => {
    const run = words.runBehind(activity);
    return (run === undefined ? "" : `run ${run}: `) + words.describeActivity(activity);
  });
  return texts.join("; ");
}
