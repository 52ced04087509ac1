// Keeps history in step with the branches that reviews land on: main, and the release branches.

import { isDeepStrictEqual } from "node:util";
import { rulePaths } from "../../runtime/registry.ts";
import { Mutex } from "../../shared/async/mutex.ts";
import { messageOf, UsageError } from "../../shared/errors/errors.ts";
import { branchLineage } from "../../shared/git/branch-lineage.ts";
import { shortHash } from "../../shared/history/history.ts";
import { extendBranch } from "../history/branches/extend.ts";
import { historyName } from "../store/tables/configuration-table.ts";
import type { TrybotContext } from "./context.ts";
import { ifUnreadable, type LatestRules } from "./try-review.ts";

export class Branches {
  /** The tip of each branch that is followed. History has numbered its commits up to that. */
  readonly tips = new Map<string, string>();
  /** The branches that cannot be followed at their present tip, each with the reason. */
  readonly refused = new Map<string, { tip: string; why: string }>();
  /** Main's tip when it was first fetched. */
  firstTip?: string;
  private readonly turns = new Mutex();

  constructor(private readonly context: TrybotContext) {}

  /** A branch is followed if the operator names it, if it has a history, or once a review is for it. */
  has(branch: string): boolean {
    const { settings, store, remote } = this.context;
    return (
      branch === settings.branch ||
      this.tips.has(branch) ||
      this.refused.has(branch) ||
      remote.isReleaseBranch(branch) ||
      store.commits.tip(branch) !== undefined
    );
  }

  /** The name under which history has the branch. A branch without commits of its own shares main's. */
  historyOf(branch: string): string | undefined {
    const { settings, store } = this.context;
    return branch !== settings.branch && store.commits.tip(branch) ? branch : undefined;
  }

  /** `heads` has the tip of every branch of the repository. */
  async followAll(heads: Map<string, string>): Promise<void> {
    const main = this.context.settings.branch;
    for (const known of [this.tips, this.refused])
      for (const branch of known.keys()) if (!heads.has(branch)) known.delete(branch);
    await this.turns.run(() => this.followMain(heads.get(main) as string));
    for (const [branch, tip] of heads) if (this.has(branch)) await this.follow(branch, tip);
  }

  /** What goes wrong with one release branch holds up only the reviews for that branch. */
  async follow(branch: string, tip: string): Promise<void> {
    const isSettled = (): boolean =>
      [this.tips.get(branch), this.refused.get(branch)?.tip].includes(tip);
    if (branch === this.context.settings.branch || isSettled()) return;
    await this.turns.run(async () => {
      try {
        await this.requireMainsPowers(branch, tip);
        await this.extend(branch, tip);
        this.refused.delete(branch);
      } catch (error) {
        // Other failures than the branch's own are tried again at the next look.
        const why = `The branch ${branch} cannot be recorded. ${messageOf(error)}`;
        this.refused.set(branch, { tip: error instanceof UsageError ? tip : "", why });
        this.context.report(why);
      }
    });
  }

  private async followMain(tip: string): Promise<void> {
    const { mirror, store, settings: watching } = this.context;
    const { settings } = store;
    const isKnown = settings.get("rulesFrom") === tip && store.commits.find(tip);
    if (!isKnown || !settings.get("rules")) {
      await this.extend(undefined, tip);
      try {
        settings.set("approvers", JSON.stringify((await mirror.ask(tip, "approvers")) ?? null));
        settings.set("rules", JSON.stringify({ ...(await mirror.ask(tip, "rules")), commit: tip }));
      } catch (error) {
        // A broken farm.yaml keeps the earlier rules in force. The commit's own run reports it.
        if (!(error instanceof UsageError)) throw error;
        settings.set("rules", settings.get("rules") ?? "null");
      }
      settings.set("rulesFrom", tip);
    }
    this.tips.set(watching.branch, tip);
    this.firstTip ??= tip;
  }

  /** Every commit is numbered at once, so that a review's base is known before its own run is done. */
  private async extend(onBranch: string | undefined, tip: string): Promise<void> {
    const { mirror, farm, store, settings } = this.context;
    const lastSeen = historyName("rulesFrom", onBranch ?? "");
    const earlier = store.settings.get(lastSeen);
    // History may be ahead of the branch, by a record of a commit that is still to be pushed.
    const wentBack = earlier !== undefined && !(await mirror.git.isAncestor(earlier, tip));
    const isOffLine = wentBack || !store.commits.find(tip, onBranch);
    const lineage = await branchLineage(mirror.git, farm.history, tip, isOffLine, onBranch);
    extendBranch(store, { ...lineage, branch: onBranch ?? settings.branch });
    if (onBranch === undefined) return;
    store.settings.set(lastSeen, tip);
    this.tips.set(onBranch, tip);
  }

  /**
   * A recorded commit chooses its `prepare` step, which may get the network, and a VM from the
   * farm's own disk. A branch that the operator has not named gets only main's choices.
   */
  private async requireMainsPowers(branch: string, tip: string): Promise<void> {
    const { mirror, store, remote, settings } = this.context;
    const mainTip = this.tips.get(settings.branch) ?? "";
    const base = await mirror.git.tryRun(["merge-base", tip, mainTip]);
    if (!base) throw new UsageError(`It shares no history with ${settings.branch}.`);
    if (remote.isReleaseBranch(branch)) return;
    const known = [mainTip, store.commits.tip(branch)?.hash ?? mainTip].map((hash) => `^${hash}`);
    const listing = ["rev-list", "--ignore-missing", "--full-history", tip, ...known];
    const editingRules = await mirror.git.lines([...listing, "--", ...rulePaths]);
    if (editingRules.length === 0) return;
    const latest = store.settings.parsed<LatestRules>("rules");
    const ofBase = await mirror.ask(base, "rules").catch(ifUnreadable);
    const ofMain = [latest, ofBase].filter((rules) => rules !== undefined);
    for (const commit of editingRules) {
      const { prepare, vms = [] } = (await mirror.ask(commit, "rules").catch(ifUnreadable)) ?? {};
      const hasOwnStep =
        prepare && !ofMain.some((main) => isDeepStrictEqual(main.prepare, prepare));
      const ownVm = vms.find(
        (vm) => mayBeOutside(vm) && !ofMain.some((main) => main.vms.includes(vm)),
      );
      if (hasOwnStep || ownVm)
        throw new UsageError(
          `Its commit ${shortHash(commit)} has ${ownVm ? `the VM ${ownVm}` : "a `prepare` step"} that ${settings.branch} lacks. To allow that, name the branch in --release-branches.`,
        );
    }
  }
}

/** A bare name may be found on PATH. */
function mayBeOutside(vm: string): boolean {
  return vm !== "" && (!vm.includes("/") || /^\/|(^|\/)\.\.(\/|$)/.test(vm));
}
