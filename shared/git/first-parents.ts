// Reads a commit's ancestors along first parents.

import type { Commit } from "../history/history.ts";
import type { Git } from "./git.ts";

export interface Ancestors {
  /** Newest first, without the commit itself. */
  commits: Commit[];
  /** Nothing is older than these. A shallow clone cannot know that. */
  reachesRoot: boolean;
}

export async function firstParentsOf(git: Git, hash: string, most: number): Promise<Ancestors> {
  const format = "--format=%H%n%ct%n%an%n%s";
  // The log has the commit itself, and one more than is wanted to show that there are more.
  const log = await git.tryRun([
    "log",
    "--first-parent",
    "-z",
    `-n${most + 2}`,
    format,
    hash,
    "--",
  ]);
  if (log === undefined) return { commits: [], reachesRoot: false };
  const [, ...entries] = log.split("\0").filter(Boolean);
  const commits = entries.slice(0, most).map((entry) => {
    const [hash = "", time, author = "", subject = ""] = entry.split("\n");
    return { hash, subject: subject.slice(0, 300), author, time: Number(time) * 1000 };
  });
  const isShallow = (await git.tryRun(["rev-parse", "--is-shallow-repository"])) === "true";
  return { commits, reachesRoot: entries.length <= most && !isShallow };
}
