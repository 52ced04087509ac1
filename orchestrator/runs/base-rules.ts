// A review that edits how tests are run must not turn them green by that alone.

import type { Entry } from "./entry.ts";
import type { LaneRun } from "./lane-run.ts";
import type { Probe } from "./other-commits.ts";

const confirmations = 5;

/** `probe` runs the review's commit with its base's farm.yaml and matrix. */
export async function checkUnderBaseRules(
  lane: LaneRun,
  commit: string,
  probe: Probe,
): Promise<string[]> {
  const { entries, heading } = lane.sheet;
  const failing = async (among: Entry[], repeat: number) => {
    const names = among.map(({ result }) => result.name);
    const there =
      names.length > 0
        ? await probe(commit, heading.configuration, names, repeat)
        : new Map<string, never>();
    return (
      there &&
      among.flatMap((entry) => {
        const result = there.get(entry.result.name);
        const isWorse =
          result &&
          !result.flaky &&
          result.actual !== "Pass" &&
          result.actual !== entry.known?.status;
        return isWorse ? { entry, result } : [];
      })
    );
  };
  const passing = [...entries.values()].filter(
    ({ actual, words }) => actual === "Pass" && words.length > 0,
  );
  const suspects = await failing(passing, 1);
  if (!suspects)
    return [
      `The review edits how ${heading.configuration} is run, and does not run with its base's farm.yaml, so only its own judges it.`,
    ];
  const worse =
    (await failing(
      suspects.map(({ entry }) => entry),
      confirmations,
    )) ?? [];
  for (const { entry, result } of worse)
    lane.replace(entry, {
      ...result,
      log: `It passes only with the review's own farm.yaml. With its base's it gives ${result.actual}.\n`,
    });
  return [];
}
