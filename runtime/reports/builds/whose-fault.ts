// Says whether a build failed by the fault of its source, or of the machine that built it.

import { programNotFound } from "./first-error.ts";

const lacksRoom =
  /no space left on device|disk quota exceeded|cannot allocate memory|out of memory|memory exhausted|killed signal terminated program|^--- killed by SIGKILL/im;
const lacksTool = new RegExp(`${programNotFound.source}|cannot execute '\\w+': execvp`);

export interface FailedBuildFacts {
  firstError: string;
  log: string;
  /** Whether the last commit that built still builds. Absent if that was not tried. */
  earlierCommitBuilds?: boolean;
}

/** Returns undefined if the source is at fault. Otherwise the answer is the rest of a sentence. */
export function whyMachineIsAtFault(facts: FailedBuildFacts): string | undefined {
  const { firstError, log, earlierCommitBuilds } = facts;
  if (lacksRoom.test(log)) return "the worker ran out of memory or disk space";
  if (earlierCommitBuilds === false)
    return "the last commit that built fails now too, so something has changed on the workers";
  // A commit that misspells a program's name gives the same error, and only an earlier commit tells them apart.
  if (earlierCommitBuilds === undefined && lacksTool.test(firstError))
    return "the worker lacks a program that the build starts";
  return undefined;
}
