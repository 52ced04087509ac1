// Gives the commits of the followed branches their recorded runs.

import { farmCaller } from "../../shared/access/roles.ts";
import { messageOf, UsageError } from "../../shared/errors/errors.ts";
import { shortHash } from "../../shared/history/history.ts";
import { isFinished, type Run, type Submission } from "../../shared/runs/run.ts";
import { nameOfBranch, type WatchedReview } from "../store/tables/watched-table.ts";
import type { Branches } from "./branches.ts";
import type { TrybotContext } from "./context.ts";
import { findRun } from "./runs-of.ts";
import { refusalOf } from "./try-review.ts";
import { afterObstacle, retryTime } from "./when-to-try.ts";

/** Up to this many waiting commits each get a run. More become one run, and bisection tells them apart. */
const longestQueue = 4;

export class Recorder {
  /** The branches whose next commit the farm cannot take, with the reason and since when. */
  readonly obstacles = new Map<string, { why: string; since: number; notBefore: number }>();

  constructor(
    private readonly context: TrybotContext,
    private readonly branches: Branches,
  ) {}

  /** Returns whether any run was made. */
  async recordNext(): Promise<boolean> {
    const { branches, obstacles } = this;
    const { settings, mustWait } = this.context;
    let hasRecorded = false;
    for (const branch of obstacles.keys()) if (!branches.tips.has(branch)) obstacles.delete(branch);
    for (const [branch, tip] of [...branches.tips]) {
      const onBranch = branches.historyOf(branch);
      if (branch !== settings.branch && onBranch === undefined) continue;
      if (Date.now() < (obstacles.get(branch)?.notBefore ?? 0)) continue;
      try {
        hasRecorded = (await this.recordNextOf(onBranch, tip)) || hasRecorded;
        obstacles.delete(branch);
      } catch (error) {
        if (!mustWait(error)) throw error;
        const { since = Date.now() } = obstacles.get(branch) ?? {};
        obstacles.set(branch, { why: messageOf(error), since, notBefore: afterObstacle() });
      }
    }
    return hasRecorded;
  }

  noteWorkerJoined(): void {
    for (const obstacle of this.obstacles.values()) obstacle.notBefore = 0;
  }

  async rerun({ commit = "" }: Run, flags: WatchedReview["rerun"]): Promise<Run> {
    const { store } = this.context;
    const found = store.commits.firstOf([commit]);
    if (!found) throw new UsageError(`${shortHash(commit)} is no longer on a recorded branch.`);
    const onBranch = found.branch || undefined;
    const run = await this.record(commit, onBranch, flags);
    const last = store.watched.find(nameOfBranch(onBranch));
    if (last?.hash === commit) store.watched.put({ ...last, runId: run.id });
    return run;
  }

  /** A branch's commits are recorded one at a time, which lets a backlog form and be coalesced. */
  private async recordNextOf(onBranch: string | undefined, tip: string): Promise<boolean> {
    const { store } = this.context;
    const name = nameOfBranch(onBranch);
    const last = store.watched.find(name);
    const lastRun = findRun(store, last?.runId);
    if (lastRun && !isFinished(lastRun.state)) return false;
    const isRetry = last?.hash === tip;
    const retryAt = last && lastRun && retryTime(last, lastRun);
    if (isRetry && (retryAt === undefined || Date.now() < retryAt)) return false;
    const [from, to] = [last?.hash, tip].map((hash) => store.commits.find(hash, onBranch)?.number);
    const waiting = from && to ? store.commits.between(from, to, longestQueue + 1) : [];
    const hash = (waiting.length <= longestQueue && waiting.at(-1)?.hash) || tip;
    const { id: runId } = await this.record(hash, onBranch);
    store.watched.put({ name, hash, runId, retries: isRetry ? (last.retries ?? 0) + 1 : 0 });
    return true;
  }

  private async record(
    commit: string,
    onBranch: string | undefined,
    flags?: WatchedReview["rerun"],
  ): Promise<Run> {
    const { mirror, farm, store, outbox, mustWait } = this.context;
    const onItsBranch = {
      base: commit,
      onBranch,
      commits: [],
      rewritten: false,
      marks: [],
      undoes: [],
    };
    const details = {
      kind: "recorded",
      review: "",
      reproduceFlags: [],
      lineage: onBranch ? onItsBranch : undefined,
    } satisfies Partial<Submission>;
    const run = await mirror
      .ask(commit, "recordedSelection")
      .then((selection) => mirror.commits.share(commit, selection, { recorded: true }))
      .then((shared) => farm.runs.submit({ ...details, ...shared, ...flags }))
      .catch((error: unknown) => {
        if (mustWait(error)) throw error;
        // The commit gets a run that says why, so that the commits after it are not held up.
        const refused = { ...details, commit, submitter: farmCaller.name };
        return store.runs.addRefused(refused, ...refusalOf(error, "invalid"));
      });
    outbox.reportRun(run);
    return run;
  }
}
