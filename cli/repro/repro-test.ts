// Runs one test of a run on this machine: once, until it fails, under gdb, or by hand in a shell.

import { join } from "node:path";
import { withTeardown } from "../../shared/async/teardown.ts";
import { ExitCode, UsageError } from "../../shared/errors/errors.ts";
import { isUnderBaseRules } from "../../shared/runs/base-rules.ts";
import type { Result } from "../../shared/runs/run.ts";
import { count, number, someOf } from "../../shared/text/text.ts";
import { debugCase, requireGdb } from "../../worker/repro/gdb-session.ts";
import { settingOfCase } from "../../worker/repro/shell.ts";
import { stageCase } from "../../worker/repro/staged-case.ts";
import { isTerminal, plainLines, print, printPlain, warn } from "../terminal/output.ts";
import { type Attempt, attempt, conclude, type TestSession } from "./attempt.ts";
import { isFailure } from "./choose-result.ts";
import { requireSameVm } from "./doubts.ts";
import { BadMarkers, type LocalCase, planCase } from "./local-case.ts";
import { enterShell, type Session } from "./session.ts";

export async function reproduceTest(given: Session, result: Result): Promise<number> {
  const { run, setup, options, files, worker, teardown } = given;
  if (!setup.shard)
    throw new UsageError(
      `Run ${run.id} has no VM for ${setup.configuration}, which did not build.`,
    );
  if (isUnderBaseRules(result.log))
    throw new UsageError(
      `It failed only with the farm.yaml of the review's base, which is not among the files of run ${run.id}; \`farm log\` has that command and its output.`,
    );
  requireSameVm(run, setup);
  if (options.gdb) requireGdb(setup.shard.machine);
  const local = await files.unpackShard(setup.shard, worker.folder, teardown);
  const doubtful = setup.copied?.doubtful ?? [];
  if (doubtful.length > 0)
    warn([
      `the run read the checkout in place, and these may not be as it saw them: ${someOf(doubtful)}`,
    ]);
  let planned: LocalCase;
  try {
    planned = await planCase(run.id, result.name, setup, local.shard);
  } catch (error) {
    if (!(error instanceof BadMarkers)) throw error;
    print(`${plainLines(error.message)}\nIt fails for its markers, so there is no command to run.`);
    return ExitCode.changes;
  }
  const session = { ...given, ...local, ...planned, result };
  if (options.shell) {
    const staged = await stageCase(worker.sandboxes, local.shard, planned.task, teardown);
    return enterShell(await settingOfCase(staged), session);
  }
  if (options.gdb) return debug(session);
  return options.untilFail ? repeat(session) : conclude(session, await attempt(session));
}

function limitOf({ options: { untilFail } }: Session): number {
  return untilFail === true ? Infinity : (untilFail ?? 1);
}

async function repeat(session: TestSession): Promise<number> {
  const { signal } = session.interrupts;
  const showCount = (text: string) => isTerminal && process.stdout.write(`\r\x1b[K${text}`);
  let passes = 0;
  let last: Attempt | undefined;
  try {
    for (; passes < limitOf(session); passes++) {
      showCount(`Attempt ${number(passes + 1)}; Ctrl-C stops.`);
      last = await attempt(session);
      if (isFailure(last.here)) break;
      if (!isTerminal && /^10+$/.test(`${passes + 1}`) && passes + 1 < limitOf(session))
        print(`${number(passes + 1)} attempts have passed so far.`);
    }
  } finally {
    showCount("");
    if (signal.aborted) print(`Stopped after ${count(passes, "attempt")} without a failure.`);
  }
  const exitCode = await conclude(session, last as Attempt);
  print(
    exitCode === ExitCode.green
      ? `It did not fail in ${count(passes, "attempt")}.`
      : `It failed on attempt ${number(passes + 1)}.`,
  );
  return exitCode;
}

async function debug(session: TestSession): Promise<number> {
  const { options, worker, shard, task, interrupts } = session;
  const request = {
    ...(await sourcesOf(session)),
    runFolder: worker.folder,
    breakpoints: options.break ?? [],
    commands: options.ex ?? [],
    leavesAtEnd: options.untilFail !== undefined,
    say: printPlain,
    signal: interrupts.signal,
    onInterrupt(handle: () => void) {
      interrupts.instead = handle;
    },
  };
  for (let round = 1; round <= limitOf(session); round++) {
    if (options.untilFail) print(`Attempt ${number(round)}.`);
    const ending = await withTeardown(async (teardown) => {
      const staged = await stageCase(worker.sandboxes, shard, task, teardown);
      interrupts.instead = () => {};
      return debugCase(staged, request, teardown);
    });
    interrupts.instead = undefined;
    interrupts.signal.throwIfAborted();
    if (ending === "crashed") return ExitCode.changes;
    if (ending === "left") break;
  }
  print("gdb saw no crash, so the test now runs without it, to be judged.");
  return conclude(session, await attempt(session));
}

/** A build in the tree has its sources in the project, and so may a VM that the farm did not build. */
async function sourcesOf({ setup, files, worker, shard, compiledIn }: TestSession) {
  const { build, copied } = setup;
  const isBuiltApart = build && !build.inTree && shard.vm.home === shard.out;
  if (!isBuiltApart) return { sources: shard.root, compiledIn: copied ? [copied.root] : [] };
  const sources = join(worker.folder, "src");
  await files.unpack(build.inputs, sources);
  return { sources, compiledIn };
}
