// The overview's first sentence: is main green, and how much of main is that about?

import { sum } from "../collections/groups.ts";
import { shortHash } from "../history/history.ts";
import type { FailedBuild } from "../runs/run.ts";
import { count, someOf } from "../text/text.ts";

export interface ConfigurationState {
  name: string;
  unapproved: number;
  failedBuild?: FailedBuild & { runId: number };
  /** Set only where the project has slowdowns keep main red. */
  unacceptedSlowdowns?: number;
  /** The newest commit with results, and how many commits main has after it. An import sets neither. */
  recordedAt?: string;
  behind?: number;
}

/** The configurations that a filter leaves out, and how many of those are red. */
export interface Hidden {
  configurations: number;
  red: number;
}

export interface Headline {
  state: "green" | "red" | "unknown";
  text: string;
  /** What the sentence does not cover. */
  caveats: string[];
}

export function isRed({ unapproved, failedBuild, unacceptedSlowdowns = 0 }: ConfigurationState) {
  return unapproved > 0 || failedBuild !== undefined || unacceptedSlowdowns > 0;
}

export function headlineOf(
  shown: ConfigurationState[],
  hidden: Hidden,
  isUnreadable = false,
): Headline {
  if (isUnreadable)
    return { state: "red", text: "Main is broken: the farm cannot read the project", caveats: [] };
  const problems = problemsIn(shown);
  const leftOut = `The filter leaves out ${count(hidden.configurations, "configuration")}`;
  const caveats = [
    hidden.configurations > 0 &&
      `${leftOut}${hidden.red > 0 ? `, ${hidden.red} of them red` : ""}.`,
    lagOf(shown.filter(({ failedBuild }) => !failedBuild)),
  ].flatMap((caveat) => caveat || []);
  const headline = (state: Headline["state"], text: string): Headline => ({ state, text, caveats });
  if (problems.length > 0) {
    const colour = shown.some(({ failedBuild }) => failedBuild) ? "broken" : "red";
    return headline("red", `Main is ${colour}: ${problems.join("; ")}`);
  }
  if (hidden.red > 0) return headline("red", "Main is red, but not in the configurations shown");
  const newest = newestOf(shown);
  if (!newest?.recordedAt)
    return headline("unknown", "No commit of main has been recorded by the farm yet");
  if (newest.behind)
    return headline("unknown", `Main was green at ${shortHash(newest.recordedAt)}`);
  return headline("green", "Main is green: no unapproved change");
}

function problemsIn(states: ConfigurationState[]): string[] {
  const unbuilt = states.filter(({ failedBuild }) => failedBuild).map(({ name }) => name);
  // A broken build is an unapproved change too, and needs no second mention.
  const failing = states.filter(
    ({ unapproved, failedBuild }) => unapproved > (failedBuild?.cause === "source" ? 1 : 0),
  );
  const slowdowns = sum(states.map((each) => each.unacceptedSlowdowns ?? 0));
  return [
    unbuilt.length > 0 && `it does not build in ${someOf(unbuilt)}`,
    failing.length > 0 &&
      `unapproved changes in ${failing.length} of ${count(states.length, "configuration")}`,
    slowdowns > 0 && `${count(slowdowns, "slowdown")} to fix or accept`,
  ].flatMap((problem) => problem || []);
}

function newestOf(states: ConfigurationState[]): ConfigurationState | undefined {
  const recorded = states.filter(({ recordedAt }) => recordedAt);
  return recorded.sort((a, b) => (a.behind ?? 0) - (b.behind ?? 0))[0];
}

function lagOf(states: ConfigurationState[]): string | undefined {
  const { behind = 0 } = newestOf(states) ?? {};
  if (behind > 0)
    return `${count(behind, "newer commit")} ${behind === 1 ? "has" : "have"} not been tested in full yet.`;
  const lagging = states.filter((each) => each.behind).map(({ name }) => name);
  return lagging.length > 0
    ? `The newest commit has not been tested in full in ${someOf(lagging)}.`
    : undefined;
}
