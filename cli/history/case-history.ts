// What `farm explain` says of a case's record: its result, its last change, and why that is or is not red.

import { Unreachable } from "../../shared/api/ports.ts";
import { withTeardown } from "../../shared/async/teardown.ts";
import { memoised } from "../../shared/collections/groups.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import type { Flake } from "../../shared/history/flake.ts";
import {
  type CacheAccount,
  type CaseStatus,
  type Change,
  type RecentResult,
  shortHash,
} from "../../shared/history/history.ts";
import { count } from "../../shared/text/text.ts";
import { describeFlakeState, describeRate, describeSuspects } from "../../shared/views/describe.ts";
import {
  describeActual,
  describeReason,
  describeTransition,
} from "../../shared/views/describe-results.ts";
import type { FarmOption } from "../arguments/options.ts";
import { openFarm } from "../farms/connect.ts";
import { stateFolderOf } from "../farms/state-folder.ts";
import { warn } from "../terminal/output.ts";

const maxReadsShown = 25;

/** The lines of an explanation, by their label. */
export type Rows = Record<string, string | string[] | undefined>;

export interface CaseHistory {
  recorded?: CaseStatus;
  /** The change that gave the recorded status. */
  change?: Change;
  flake?: Flake;
  latest?: RecentResult;
}

/** The rest of an explanation needs no farm, so an unreachable farm gives only a warning. */
export async function readHistories(
  root: string,
  cases: { name: string; configuration: string }[],
  options: FarmOption,
): Promise<(CaseHistory | undefined)[]> {
  if (!options.farm) {
    const { holdsHistory } = await import("../../orchestrator/index.ts");
    if (!holdsHistory(stateFolderOf(root))) return [];
  }
  const reading = withTeardown(async (teardown) => {
    const { history } = await openFarm(options, teardown);
    const readsIn = [...new Set(cases.map(({ configuration }) => configuration))];
    const testOf = memoised((name: string) =>
      history.getTest({ name, readsIn }).catch((error: unknown) => {
        if (error instanceof UsageError && error.message.startsWith("There is no history"))
          return undefined;
        throw error;
      }),
    );
    return Promise.all(
      cases.map(async ({ name, configuration }) => {
        const test = await testOf(name);
        const isHere = (each: { configuration: string }): boolean =>
          each.configuration === configuration;
        return (
          test && {
            recorded: test.statuses.find(isHere),
            change: test.changes.find(({ active }) => active.includes(configuration)),
            flake: test.flakes.find(isHere),
            latest: test.recent.find(isHere),
          }
        );
      }),
    );
  });
  return reading.catch((error: unknown) => {
    if (!(error instanceof Unreachable || error instanceof UsageError)) throw error;
    warn([`history is left out. ${error.message}`]);
    return [];
  });
}

export function historyRows({ recorded, change, flake, latest }: CaseHistory = {}): Rows {
  const verdict = latest?.ground
    ? `; ${describeReason(latest.ground, { before: latest.status, after: latest.actual })}`
    : latest?.red
      ? "; red, since nobody approved that"
      : "";
  const of = latest?.branch ?? latest?.review;
  return {
    recorded:
      recorded &&
      `${describeActual(recorded.actual)} (${recorded.actual}) at ${shortHash(recorded.commit)}`,
    change: change && [
      `#${change.id} ${describeTransition(change)}`,
      describeSuspects(change.blame),
      change.ground
        ? describeReason(change.ground, change)
        : `unapproved, so ${change.branch ?? "main"} is red`,
    ],
    flake: flake && `${describeFlakeState(flake)}, ${describeRate(flake)}`,
    "latest run":
      latest &&
      `in run ${latest.runId}${of ? ` (${latest.branch ? "on" : "a try of"} ${of})` : ""} it ${describeActual(latest.actual)}${verdict}`,
    ...(latest?.cache && cacheRows(latest.cache)),
  };
}

function cacheRows({ served, notServed, notKept, reads }: CacheAccount): Rows {
  const use = served ? "served, as all that it read was unchanged" : `not served: ${notServed}`;
  const cache = served || notServed ? [use] : [];
  if (notKept) cache.push(`not kept: ${notKept}`);
  const read = reads.slice(0, maxReadsShown);
  const more = reads.length - read.length;
  if (more > 0) read.push(`… and ${count(more, "other")}, which --json lists`);
  return { cache, read };
}
