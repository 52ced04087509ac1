// Reruns suspects and their base commit in turns on one worker, and says what that shows of each.

import { compareSideBySide, type TimeComparison } from "../../../runtime/timing/side-by-side.ts";
import { leastAddedMs } from "../../../runtime/timing/thresholds.ts";
import { Mutex } from "../../../shared/async/mutex.ts";
import { weaklyMemoised } from "../../../shared/collections/caches.ts";
import { memoised } from "../../../shared/collections/groups.ts";
import { FarmError, UsageError } from "../../../shared/errors/errors.ts";
import { shortHash } from "../../../shared/history/history.ts";
import { eligible } from "../../../shared/jobs/eligibility.ts";
import type { Run } from "../../../shared/runs/run.ts";
import type { CheckedSuspect, Finding } from "../../../shared/timing/slowdown.ts";
import type { ConfigurationRun } from "../execute/configuration-run.ts";
import { Dispatcher } from "../execute/dispatcher.ts";
import { rerun } from "../execute/rerun.ts";
import type { JudgedTest } from "../judge/finished-test.ts";
import { type Timed, workerForReruns } from "./suspects.ts";

export interface Suspect extends Timed, Pick<CheckedSuspect, "base"> {
  test: JudgedTest;
}

/** If a worker leaves, the reruns start again on another, since its times are of no use there. */
const mostWorkers = 2;

/** A run's configurations take turns on a worker, so that one's reruns do not slow another's. */
const turnsOf = weaklyMemoised((_: Run) => memoised((_worker: string) => new Mutex()));

/** The suspects must have the same base. Trouble in the farm leaves them unconfirmed. */
export async function timeBesideBase(
  run: ConfigurationRun,
  suspects: Suspect[],
  paces: ReadonlyMap<string, number>,
): Promise<Map<Suspect, Finding>> {
  const { context, built } = run;
  const tried: string[] = [];
  let trouble = "no worker is left to rerun it";
  while (tried.length < mostWorkers) {
    // A worker that is kept to try runs would not be given the base commit.
    const able = eligible(context.scheduler.members.values(), { ...built.need, isForTry: false });
    const workers = able.length > 0 ? able : run.dispatcher.workers();
    const untried = workers.filter(({ id }) => !tried.includes(id));
    const worker = workerForReruns(untried, paces, suspects[0]?.result.worker ?? "");
    if (worker === undefined) break;
    tried.push(worker);
    try {
      return await turnsOf(context.run)(worker).run(() => timeOn(worker, run, suspects));
    } catch (error) {
      context.signal.throwIfAborted();
      if (!(error instanceof FarmError || error instanceof UsageError)) throw error;
      trouble = `its reruns did not finish (${error.message.split("\n", 1)[0]?.slice(0, 200)})`;
    }
  }
  return new Map(suspects.map((each) => [each, unconfirmed(each, trouble)]));
}

export function unconfirmed({ result, usual }: Suspect, doubt: string): Finding {
  const times = { beforeMs: usual.timeMs, afterMs: result.timeMs };
  return { kind: "slower", ...times, worker: result.worker, doubt, mayPass: true };
}

async function timeOn(
  worker: string,
  run: ConfigurationRun,
  suspects: Suspect[],
): Promise<Map<Suspect, Finding>> {
  const { context, built, methods } = run;
  const { name: configuration } = built.configuration;
  const commit = suspects[0]?.base.hash;
  const onWorker = { ...built, need: { ...built.need, worker } };
  // A new dispatcher also runs every case cold, as the base's run does.
  const dispatcher = new Dispatcher(context, onWorker, undefined, methods);
  const sides = {
    async after(names: string[]) {
      const tests = suspects.filter(({ result }) => names.includes(result.name));
      const again = await rerun(
        { ...run, dispatcher },
        tests.map(({ test }) => test),
        () => [],
      );
      return new Map([...again].map(([name, { result }]) => [name, result]));
    },
    async before(names: string[]) {
      if (commit === undefined) return undefined;
      const request = { commit, configuration, names, worker, repeat: 1 };
      return context.runChild({ ...request, purpose: "timing" });
    },
  };
  const cases = suspects.map(({ result, usual }) => ({ name: result.name, usualMs: usual.timeMs }));
  const compared = await compareSideBySide(cases, sides, leastAddedMs());
  return new Map(
    suspects.map((each) => [
      each,
      findingOf(each, compared.get(each.result.name) as TimeComparison, worker),
    ]),
  );
}

function findingOf(suspect: Suspect, comparison: TimeComparison, worker: string): Finding {
  const { usual, base } = suspect;
  const [beforeMs, afterMs] = [Math.min(...comparison.before), Math.min(...comparison.after)];
  switch (comparison.verdict) {
    case "slower":
      return { kind: "slower", beforeMs, afterMs, worker };
    case "alike":
      return { kind: "alike", beforeMs };
    case "noBase": {
      const doubt = base.hash
        ? `the farm cannot run the base commit ${shortHash(base.hash)} with its own VM and files`
        : "no ancestor of this work is recorded";
      return { kind: "slower", beforeMs: usual.timeMs, afterMs, worker, doubt };
    }
    case "failsAfter":
      return unconfirmed(suspect, "it did not pass when it ran again");
    default:
      return { kind: "noise" };
  }
}
