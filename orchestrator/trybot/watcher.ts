// Watches one repository: records its branches, tries its reviews, and bisects its failures and
// flakes. Each of those is a loop of its own, so that none holds up another.

import picomatch from "picomatch";
import { subjectOf } from "../../runtime/bisection/any-change.ts";
import { bisect } from "../../runtime/bisection/bisector.ts";
import { bisectNewSlowdowns } from "../../runtime/bisection/slowdown-bisector.ts";
import { farmCaller } from "../../shared/access/roles.ts";
import { scaledWait } from "../../shared/async/wait-scale.ts";
import { messageOf } from "../../shared/errors/errors.ts";
import { branchOf, type Ref, reviewsIn } from "../../shared/git/refs.ts";
import { NoWorker } from "../../shared/runs/ending.ts";
import type { FarmEvent } from "../events/events.ts";
import { openClient } from "../forges/accounts.ts";
import type { ForgeClient } from "../forges/forge-client.ts";
import type { Orchestrator } from "../services/orchestrator.ts";
import { Branches } from "./branches.ts";
import { CommentCommands } from "./comment-commands.ts";
import type { TrybotContext } from "./context.ts";
import { FlakeBisections } from "./flake-bisections.ts";
import { Loop } from "./loop.ts";
import type { Mirror, Remote } from "./mirror.ts";
import { findOpenReviews } from "./open-reviews.ts";
import { Outbox } from "./outbox.ts";
import { Recorder } from "./recorder.ts";
import { ReviewStarter } from "./review-starter.ts";
import { ReviewTracker } from "./review-tracker.ts";
import { requireSameRepository } from "./same-repository.ts";
import type { WatchSettings } from "./settings.ts";
import { Targets } from "./targets.ts";

const recentCommits = 200;
const longestStepMs = 900_000;

export class Watcher {
  readonly recorder: Recorder;
  readonly starter: ReviewStarter;
  readonly context: TrybotContext;
  readonly branches: Branches;
  private readonly targets: Targets;
  private readonly tracker: ReviewTracker;
  private readonly commands: CommentCommands;
  private readonly loops: Record<"fetch" | "list" | "record" | "start" | "bisect" | "flakes", Loop>;
  private readonly flakes: FlakeBisections;
  /** Settles when the bisection of failures that is under way has ended. */
  private bisecting: Promise<unknown> = Promise.resolve();
  private running: Promise<unknown> = Promise.resolve();
  /** The refs of the latest fetch, if the reviews have not been brought up to date with them. */
  private unlisted?: Ref[];

  static async open(
    orchestrator: Orchestrator,
    mirror: Mirror,
    settings: WatchSettings & { url: string },
  ): Promise<Watcher> {
    const stopping = new AbortController();
    const forges = await Promise.all(
      settings.accounts.map((each) => openClient(each, stopping.signal)),
    );
    return new Watcher(orchestrator, mirror, settings, forges, stopping);
  }

  private constructor(
    private readonly orchestrator: Orchestrator,
    mirror: Mirror,
    settings: WatchSettings & { url: string },
    forges: ForgeClient[],
    private readonly stopping: AbortController,
  ) {
    const { store, emit, queues, closing } = orchestrator;
    const { signal } = stopping;
    const report = (error: unknown): void => {
      if (!signal.aborted) emit({ type: "TriggerFailed", cause: messageOf(error) });
    };
    this.context = {
      settings,
      store,
      farm: orchestrator.as(farmCaller),
      mirror,
      remote: remoteOf(settings, forges),
      forges,
      outbox: new Outbox(store, forges, settings.url.replace(/\/$/, ""), emit),
      signal,
      mustWait: (error) =>
        error instanceof NoWorker ||
        queues.trouble() !== undefined ||
        signal.aborted ||
        closing.aborted,
      report,
    };
    this.branches = new Branches(this.context);
    this.recorder = new Recorder(this.context, this.branches);
    this.tracker = new ReviewTracker(this.context, this.branches);
    this.targets = new Targets(this.context, this.branches);
    this.starter = new ReviewStarter(this.context, this.targets, () => this.loops.start.wake());
    this.commands = new CommentCommands(this.context, this.starter, orchestrator);
    this.flakes = new FlakeBisections(this.context, orchestrator, () => this.bisecting);
    const poll = {
      everyMs: settings.poll * 1000,
      longestMs: longestStepMs,
      signal,
      onFailure: report,
    };
    // These two call nobody unless a run is due, so they look often enough to start a retry on time.
    const often = { ...poll, everyMs: scaledWait(5000) };
    this.loops = {
      fetch: new Loop(() => this.fetch(), { ...poll, does: "fetch the repository" }),
      list: new Loop(() => this.listReviews(), { ...poll, does: "follow the reviews" }),
      record: new Loop(() => this.record(), { ...often, does: "record the branches" }),
      start: new Loop(() => this.startReviews(), { ...often, does: "try the reviews" }),
      bisect: new Loop(() => this.bisect(), { ...poll, does: "bisect", longestMs: undefined }),
      flakes: new Loop(() => this.bisectFlakes(), {
        ...poll,
        does: "bisect flakes",
        longestMs: undefined,
      }),
    };
  }

  /** Throws for a wrong address, branch or repository. One that is known may be down for now. */
  async check(): Promise<void> {
    const { mirror, remote, store } = this.context;
    const isFilled = await mirror.open(remote);
    const known = store.settings.get("repositoryUrl");
    if (isFilled && known === remote.url) return;
    const fetched = await mirror.fetch(remote, this.context.report).catch((error: unknown) => {
      // A release before schema 9 did not store the address.
      if (!isFilled || known !== undefined) throw error;
    });
    if (fetched) await this.requireSameRepository(fetched.tip);
  }

  start(): void {
    const { mirror, remote, outbox, signal } = this.context;
    mirror.remote = remote;
    const loops = Object.values(this.loops).map((loop) => loop.run());
    this.running = Promise.all([outbox.run(signal).catch(this.context.report), ...loops]);
  }

  /** Looks at the repository and the forge now. */
  wake(): void {
    this.loops.fetch.wake();
  }

  hear(event: FarmEvent): void {
    const { outbox, store } = this.context;
    const { record, start, bisect, flakes } = this.loops;
    if (event.type === "DecisionMade") outbox.reportDecision();
    if (
      event.type === "RunFinished" ||
      event.type === "VerdictChanged" ||
      event.type === "RunStalled"
    )
      outbox.reportRun(store.runs.get(event.run));
    const hasNewWorker = event.type === "WorkerJoined" || event.type === "WorkerResumed";
    if (hasNewWorker) {
      this.starter.noteWorkerJoined();
      this.recorder.noteWorkerJoined();
      this.flakes.noteWorkerJoined();
    }
    if (event.type === "FlakeFound") flakes.wake();
    const ended = event.type === "RunFinished" ? event.summary.kind : undefined;
    if (ended === "try") start.wake();
    if (ended === "recorded" || hasNewWorker)
      for (const loop of [record, start, bisect, flakes]) loop.wake();
  }

  /** Why the watcher cannot go on. A bisection that fails holds nothing up. */
  troubles(): string[] {
    const { bisect: _failures, flakes: _flakes, ...needed } = this.loops;
    return Object.values(needed).flatMap((loop) => loop.trouble() ?? []);
  }

  stop(): void {
    this.stopping.abort();
  }

  async close(): Promise<void> {
    this.stop();
    await Promise.all([this.running, this.starter.close()]);
  }

  private async requireSameRepository(tip: string): Promise<void> {
    const { mirror, store, settings, remote } = this.context;
    await requireSameRepository(mirror.git, store, tip, settings.rewritten);
    if (store.settings.get("repositoryUrl") !== remote.url)
      store.settings.set("repositoryUrl", remote.url);
  }

  private async fetch(): Promise<void> {
    const { mirror, remote, report } = this.context;
    const { tip, refs } = await mirror.fetch(remote, report);
    await this.requireSameRepository(tip);
    await this.branches.followAll(headsIn(refs));
    this.unlisted = refs;
    for (const name of ["list", "record", "start"] as const) this.loops[name].wake();
  }

  private async listReviews(): Promise<void> {
    const { unlisted: refs, context } = this;
    if (!refs) return;
    const { reviews: open, listing } = await findOpenReviews(context, refs);
    const heads = headsIn(refs);
    const present = new Set([...reviewsIn(refs, context.settings.branch).keys(), ...heads.keys()]);
    try {
      await this.tracker.update({ open, heads, present }).finally(() => {
        this.targets.noteLook(heads);
        this.loops.start.wake();
      });
    } finally {
      for (const forge of listing) await this.commands.obeyNew(forge);
      this.loops.start.wake();
    }
    if (this.unlisted === refs) this.unlisted = undefined;
  }

  private async startReviews(): Promise<void> {
    const followed = this.branches.tips.size;
    await this.targets.follow().finally(() => this.starter.startDue());
    if (this.branches.tips.size > followed) this.loops.record.wake();
  }

  private async record(): Promise<void> {
    // A commit that is refused has its verdict at once, and no event tells of that.
    if (await this.recorder.recordNext()) this.loops.record.wake();
  }

  /** A review's approval is checked too, in case other work in its blamelist is the cause. */
  private async bisect(): Promise<void> {
    const { farm, store, signal } = this.context;
    const ids = store.changes.worthBisecting(recentCommits);
    const runner = await this.orchestrator.runs.commitRunner();
    if (!runner) return;
    // Failures go first, since a slowdown takes many runs.
    if (ids.length === 0) return bisectNewSlowdowns({ farm, runner, signal });
    const { changes } = await farm.history.getChanges({ choice: { ids }, limit: ids.length });
    const searching = bisect(changes, { farm, runner, signal });
    this.bisecting = Promise.allSettled([searching]);
    for (const { change, note, isFlaky } of await searching) {
      this.orchestrator.emit({ type: "BisectionEnded", change: change.id, note });
      if (isFlaky) this.flakes.inDoubt.push(subjectOf(change));
    }
    this.loops.bisect.wake();
    this.loops.flakes.wake();
  }

  private async bisectFlakes(): Promise<void> {
    if (await this.flakes.bisectNext()) this.loops.flakes.wake();
  }
}

function headsIn(refs: Ref[]): Map<string, string> {
  return new Map(refs.flatMap((ref) => branchOf(ref).map((name) => [name, ref.hash] as const)));
}

function remoteOf(settings: WatchSettings, forges: ForgeClient[]): Remote {
  const { repo: url, branch, reviews, login, releaseBranches = [], accounts } = settings;
  const host = URL.canParse(url) ? new URL(url).host : undefined;
  const hostOf = (address: string): string => new URL(address).host.replace(/^api\./, "");
  const forge = forges.find((_, at) => hostOf(accounts[at]?.url ?? "") === host);
  return {
    url,
    mainBranch: branch,
    reviews,
    login: async () => login ?? forge?.gitLogin(),
    isReleaseBranch: (name) =>
      releaseBranches.length > 0 && picomatch.isMatch(name, releaseBranches),
  };
}
