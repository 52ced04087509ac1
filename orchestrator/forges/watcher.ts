// Watches a git repository: records each commit of its main branch, tries each review, and bisects.

import { dirname } from "node:path";
import { bisect } from "../../runtime/bisection/bisector.ts";
import { IncompleteCommit } from "../../runtime/submission/commit-reader.ts";
import { farmCaller } from "../../shared/access/roles.ts";
import type { FarmApi } from "../../shared/api/ports.ts";
import { ConditionVariable } from "../../shared/async/condition-variable.ts";
import { messageOf, UsageError } from "../../shared/errors/errors.ts";
import { branchLineage } from "../../shared/git/branch-lineage.ts";
import { Git } from "../../shared/git/git.ts";
import { branchOf, type Ref, type ReviewKind, refspecs, reviewsIn } from "../../shared/git/refs.ts";
import { openMirror } from "../../shared/git/repositories.ts";
import { isFinished, type Run } from "../../shared/runs/run.ts";
import { extendBranch } from "../history/branches/extend.ts";
import type { Orchestrator } from "../services/orchestrator.ts";
import { HostUnreachable } from "./github-and-gerrit.ts";
import type { Mirror } from "./mirror.ts";
import type { Notifier } from "./notifier.ts";
import { type LatestRules, tryReview } from "./try-review.ts";

export interface WatchOptions {
  branch: string;
  reviews: ReviewKind[];
  /** The seconds between two fetches. */
  poll: number;
}

/** Up to this many waiting commits each get a run. More become one run, and bisection tells them apart. */
const longestQueue = 4;
/** A repository has thousands of old reviews, and those are not tried when first seen. */
const freshMs = 14 * 86_400_000;
const recentCommits = 200;
const main = "";

export class Watcher {
  private readonly git: Git;
  private readonly farm: FarmApi;
  private readonly stateChanged = new ConditionVariable();
  private readonly stopping = new AbortController();
  private readonly loops: Promise<void>[] = [];
  private readonly due = { look: true, bisect: true };

  constructor(
    private readonly orchestrator: Orchestrator,
    private readonly mirror: Mirror,
    private readonly notifier: Notifier,
    private readonly options: WatchOptions,
  ) {
    this.git = mirror.commits.git;
    this.farm = orchestrator.as(farmCaller);
  }

  /** The first fetch is awaited, so that a wrong address or branch is an error at the start. */
  async start(): Promise<void> {
    const repo = this.mirror.url;
    const mainRef = `refs/heads/${this.options.branch}`;
    await openMirror(this.git.cwd, () => new Git(dirname(this.git.cwd)).remoteHash(repo, mainRef));
    // git lfs takes its server from the .lfsconfig there.
    await this.git.run(["symbolic-ref", "HEAD", mainRef]);
    if (!(await this.git.commitOf(mainRef))) await this.fetch();
    this.orchestrator.listeners.push((event) => {
      const wasRecorded = event.type === "RunFinished" && event.summary.kind === "recorded";
      if (wasRecorded || event.type === "WorkerJoined") this.wake();
    });
    this.loops.push(
      this.loop("look", () => this.look()),
      this.loop("bisect", () => this.bisectFailures()),
    );
  }

  wake(): void {
    Object.assign(this.due, { look: true, bisect: true });
    this.stateChanged.notifyAll();
  }

  async close(): Promise<void> {
    this.stopping.abort();
    await Promise.all(this.loops);
  }

  private async loop(name: keyof Watcher["due"], step: () => Promise<void>): Promise<void> {
    const { signal } = this.stopping;
    while (!signal.aborted) {
      this.due[name] = false;
      await step().catch((error: unknown) => this.failed(error));
      if (!this.due[name]) await this.stateChanged.wait(this.options.poll * 1000, signal);
    }
  }

  /** Nothing is marked as done, so the next look tries again. */
  private failed(error: unknown): void {
    if (!this.stopping.signal.aborted)
      this.orchestrator.emit({ type: "TriggerFailed", cause: messageOf(error) });
  }

  private async fetch(): Promise<{ tip: string; refs: Ref[] }> {
    const { branch, reviews } = this.options;
    await this.git.fetch(["--prune", "--", this.mirror.url, ...refspecs(branch, reviews)]);
    const format = "--format=%(objectname) %(committerdate:unix) %(refname)";
    const lines = await this.git.lines(["for-each-ref", format]);
    const refs = lines.map((line) => {
      const [hash = "", time, name = ""] = line.split(" ");
      return { hash, name, time: Number(time) * 1000 };
    });
    const tip = refs.find(({ name }) => name === `refs/heads/${branch}`)?.hash;
    if (!tip)
      throw new UsageError(
        `The repository has no branch ${branch}; name its main branch with --branch.`,
      );
    return { tip, refs };
  }

  private async look(): Promise<void> {
    const { settings, watched } = this.orchestrator.store;
    const { tip, refs } = await this.fetch();
    await this.followMain(tip);
    this.dropVanished(refs);
    const isFirstLook = settings.get("looked") === undefined;
    let isHostDown = false;
    for (const [review, ref] of reviewsIn(refs, this.options.branch)) {
      if (this.stopping.signal.aborted) return;
      if (this.last(review)?.hash === ref.hash) continue;
      const isStale = isFirstLook && Date.now() - ref.time > freshMs;
      if (isHostDown && !isStale && review.startsWith("change/")) continue;
      try {
        if (isStale || !(await this.isOpenForMain(review, ref.hash, tip)))
          watched.put(review, ref.hash);
        else await this.tryReview(review, ref.hash, refs);
      } catch (error) {
        this.failed(error);
        // Asking again for each of the others would hold up the main branch's run.
        isHostDown ||= error instanceof HostUnreachable;
      }
    }
    settings.set("looked", "yes");
    await this.recordNext(tip);
  }

  /** Main's rules and history say nothing of work for another branch, or for Gerrit's refs/meta/config. */
  private async isOpenForMain(review: string, commit: string, tip: string): Promise<boolean> {
    const fork = await this.git.tryRun(["merge-base", commit, tip]);
    if (fork === commit) return false;
    for (const host of this.notifier.hosts) {
      const branch = await host.branchOf?.(review, this.stopping.signal);
      if (branch !== undefined) return branch === this.options.branch;
    }
    return fork !== undefined || !review.startsWith("change/");
  }

  /** Every commit is numbered at once, so that a review's base is known before its own run is done. */
  private async followMain(tip: string): Promise<void> {
    const { store } = this.orchestrator;
    const { settings, commits } = store;
    const earlier = settings.get("rulesFrom");
    if (earlier === tip && commits.find(tip) && settings.get("rules")) return;
    // History may be ahead of the branch, by a record of a commit that is still to be pushed.
    const wentBack =
      earlier !== undefined &&
      (await this.git.tryRun(["merge-base", "--is-ancestor", earlier, tip])) === undefined;
    const isOffLine = wentBack || !commits.find(tip);
    const lineage = await branchLineage(this.git, this.farm.history, tip, isOffLine);
    extendBranch(store, { ...lineage, branch: this.options.branch });
    try {
      settings.set("approvers", JSON.stringify((await this.mirror.ask(tip, "approvers")) ?? null));
      const rules = await this.mirror.ask(tip, "rules");
      settings.set("rules", JSON.stringify({ ...rules, commit: tip }));
    } catch (error) {
      // A broken farm.yaml keeps the earlier rules in force. The commit's own run reports it.
      if (!(error instanceof UsageError)) throw error;
      settings.set("rules", settings.get("rules") ?? "null");
    }
    settings.set("rulesFrom", tip);
  }

  private dropVanished(refs: Ref[]): void {
    const { watched, reviews } = this.orchestrator.store;
    const open = reviewsIn(refs, this.options.branch).keys();
    const present = new Set([...open, ...refs.flatMap(branchOf)]);
    for (const review of watched.reviews()) {
      if (review === main || present.has(review)) continue;
      reviews.drop(review);
      watched.remove(review);
    }
  }

  private async tryReview(name: string, commit: string, refs: Ref[]): Promise<void> {
    const { settings, runs } = this.orchestrator.store;
    const superseded = this.last(name)?.run;
    if (superseded && !isFinished(superseded.state)) await this.farm.runs.cancel(superseded.id);
    const branches = refs.filter(({ hash }) => hash === commit).flatMap(branchOf);
    const latest = settings.parsed<LatestRules>("rules");
    const run = await tryReview(
      { name, commit, branch: branches.includes(name) ? name : branches[0] },
      { mirror: this.mirror, farm: this.farm, runs, latest },
    );
    this.follow(name, commit, run);
  }

  /** Commits are recorded one at a time, which lets a backlog form and be coalesced. */
  private async recordNext(tip: string): Promise<void> {
    const { commits, runs } = this.orchestrator.store;
    const last = this.last(main);
    if (last?.hash === tip || (last?.run && !isFinished(last.run.state))) return;
    const [from, to] = [last?.hash, tip].map((hash) => commits.find(hash)?.number);
    const waiting = from && to ? commits.between(from, to, longestQueue + 1) : [];
    const commit = (waiting.length <= longestQueue && waiting.at(-1)?.hash) || tip;
    const details = { kind: "recorded" as const, review: "", reproduceFlags: [] };
    const run = await this.mirror
      .ask(commit, "recordedSelection")
      .then((selection) => this.mirror.commits.share(commit, selection, { recorded: true }))
      .then((shared) => this.farm.runs.submit({ ...details, ...shared }))
      .catch((error: unknown) => {
        if (!(error instanceof UsageError)) throw error;
        // The commit gets a run that says why, so that the commits after it are not held up.
        const state = error instanceof IncompleteCommit ? "unfinished" : "invalid";
        return runs.addRefused(
          { ...details, commit, submitter: farmCaller.name },
          state,
          error.message,
        );
      });
    this.follow(main, commit, run);
    this.due.look = true;
  }

  private follow(review: string, commit: string, run: Run): void {
    this.orchestrator.store.write(() => {
      this.orchestrator.store.watched.put(review, commit, run.id);
      this.notifier.follow(run);
    });
  }

  private last(review: string): { hash: string; run?: Run } | undefined {
    const { watched, runs } = this.orchestrator.store;
    const last = watched.last(review);
    if (!last) return undefined;
    return { hash: last.hash, run: last.runId === undefined ? undefined : runs.get(last.runId) };
  }

  /** A review's approval is checked too, in case other work in its blamelist is the cause. */
  private async bisectFailures(): Promise<void> {
    const ids = this.orchestrator.store.changes.worthBisecting(recentCommits);
    const runner = await this.orchestrator.runs.commitRunner();
    if (ids.length === 0 || !runner) return;
    const { changes } = await this.farm.history.getChanges({ choice: { ids }, limit: ids.length });
    const tools = { farm: this.farm, runner, signal: this.stopping.signal };
    for (const { change, note } of await bisect(changes, tools))
      this.orchestrator.emit({ type: "BisectionEnded", change: change.id, note });
    this.due.bisect = true;
  }
}
