// A seeded month in the life of a team, played through the farm and checked against the oracle.

import { isNotable } from "../../orchestrator/runs/judge/finished-test.ts";
import { testsWhere } from "../../orchestrator/runs/judge/results.ts";
import type { Store } from "../../orchestrator/store/store.ts";
import { isRed } from "../../orchestrator/verdict/verdict.ts";
import { distinct } from "../../shared/collections/groups.ts";
import type { Change } from "../../shared/history/history.ts";
import { configurations, Editor, weighted } from "./edits.ts";
import { type Consent, Ledger } from "./ledger.ts";
import { type Branch, ModelFarm } from "./model-farm.ts";
import { type Complaint, Oracle } from "./oracle.ts";
import { pick, seeded } from "./random.ts";
import {
  type ModelCommit,
  Repository,
  replayed,
  type Tree,
  testsIn,
  truthOf,
  writesBetween,
  written,
} from "./repository.ts";
import type { Simulated } from "./simulated-run.ts";
import { playTrick, type Stage } from "./tricks.ts";

export interface MonthReport {
  runs: number;
  redRuns: number;
  pins: number;
  complaints: { kind: Complaint; about: string }[];
  /** What happened, a line for each step. */
  story: string[];
}

const users = ["first", "second", "third"];
/** There are few names, so that they are used again. Work is also done on main, and detached. */
const branchNames = ["fix", "feature", "main", ""];
const steps = 110;
const tricksInMonth = 3;

export async function playMonth(
  seed: number,
  store: Store,
  withTricks = true,
): Promise<MonthReport> {
  const month = new Month(seeded(seed), withTricks ? seeded(~seed) : () => 1, store);
  await month.play();
  return month.report;
}

class Month {
  readonly report: MonthReport = { runs: 0, redRuns: 0, pins: 0, complaints: [], story: [] };
  private readonly repository = new Repository();
  private readonly ledger = new Ledger(this.repository);
  private readonly editor: Editor;
  private readonly farm: ModelFarm;
  private readonly oracle: Oracle;
  private branches: Branch[] = [];
  /** The branches that were edited since their last run. */
  private readonly untried = new Set<Branch>();
  /** The branches that share commits with another, which may land or end their approvals. */
  private readonly stacks = new Set<Branch>();
  /** After a force push the farm may go by a late record, of which the ledger keeps only some. */
  private readonly seenLate = new Set<string>();
  private readonly recorded = [configurations.usual, configurations.nightly];

  private readonly stage: Stage;

  /** `trickery` decides all about the reviews that try to judge themselves. */
  constructor(
    private readonly random: () => number,
    private readonly trickery: () => number,
    store: Store,
  ) {
    const setting = {
      canRunOtherCommits: random() < 0.8,
      namesApprovers: random() < 0.2,
      isServing: trickery() < 0.5,
    };
    this.editor = new Editor(this.repository, random);
    this.farm = new ModelFarm(store, this.repository, setting, random);
    this.oracle = new Oracle(this.ledger, setting, Object.values(configurations));
    this.stage = {
      repository: this.repository,
      ledger: this.ledger,
      farm: this.farm,
      setting,
      random: trickery,
      say: (line) => this.say(line),
      complain: (kind, about) => this.complain(kind, about),
      record: () => this.record(this.repository.tip, configurations.usual),
      note: (simulated, what) => this.note(simulated, what),
      land: (branch, way) => this.land(branch, way),
    };
    this.say(JSON.stringify(setting));
  }

  async play(): Promise<void> {
    const { repository, random } = this;
    repository.main.push(repository.commit(new Map(), this.editor.firstTree()));
    for (const configuration of this.recorded) await this.record(repository.tip, configuration);
    for (let step = 0; step < steps; step++) {
      const branch = pick(random, this.branches);
      const ifBranch = branch ? 1 : 0;
      const [, act] = weighted<[number, () => unknown]>(random, [
        [this.branches.length < 5 ? 12 : 0, () => this.startBranch(branch)],
        [10 * ifBranch, () => this.extend(branch)],
        [3 * ifBranch, () => this.rebase(branch)],
        [12 * ifBranch, () => this.tryBranch(branch)],
        [12 * ifBranch, () => this.land(branch)],
        [2 * ifBranch, () => this.drop(branch)],
        [8, () => this.push(this.newCommit(repository.tip.tree))],
        [5, () => this.push(this.revert(repository.tip.tree))],
        [3, () => this.breakAndFix()],
        [20, () => this.record(repository.tip, configurations.usual)],
        [5, () => this.record(repository.tip, pick(random, this.recorded.slice(1)))],
        [
          2,
          () => this.record(pick(random, repository.main.slice(-5)), pick(random, this.recorded)),
        ],
        [0.5, () => this.addConfiguration()],
        [1.5, () => this.revoke()],
        [3, () => this.bisect()],
        [1, () => this.forcePush()],
      ]);
      await act();
      if (this.trickery() < tricksInMonth / steps) await playTrick(this.stage);
    }
    await this.bisect();
  }

  private say(line: string): void {
    this.report.story.push(line);
  }

  private complain(kind: Complaint | undefined, about: string): void {
    if (!kind) return;
    this.report.complaints.push({ kind, about });
    this.say(`${kind.toUpperCase()}: ${about}`);
  }

  private newCommit(tree: Tree): ModelCommit {
    const [what, writes] = this.editor.edit(tree);
    const edited = written(tree, writes);
    if (writesBetween(tree, edited).size === 0) return this.newCommit(tree);
    const commit = this.repository.commit(tree, edited);
    this.say(`${nameOf(commit)} is: ${what} ${[...writes.values()].join(" ")}`);
    return commit;
  }

  /** Reverts one of main's latest commits. If that was a revert itself, this is a reland. */
  private revert(tree: Tree): ModelCommit {
    const reverts = pick(this.random, this.repository.main.slice(1).slice(-4));
    const undone = reverts && replayed(tree, reverts.tree, reverts.before);
    // The oracle of tricks alone knows about rules.
    if (!undone || undone.get("farm.yaml") !== tree.get("farm.yaml")) return this.newCommit(tree);
    const commit = this.repository.commit(tree, undone, { reverts });
    this.say(`${nameOf(commit)} is: revert ${nameOf(reverts)}`);
    return commit;
  }

  private push(...commits: ModelCommit[]): void {
    this.repository.main.push(...commits);
    this.say(`main gets ${commits.map(nameOf).join(", ")}`);
  }

  /** One test is touched by everybody, and so goes round and round. */
  private async breakAndFix(): Promise<void> {
    const { repository } = this;
    for (const broken of [true, false]) {
      const { tree } = repository.tip;
      const commit = repository.commit(tree, written(tree, this.editor.busyTest(broken)));
      this.say(`${nameOf(commit)} is: ${broken ? "break" : "fix"} t/h`);
      this.push(commit);
      await this.record(commit, configurations.usual);
    }
  }

  private async startBranch(under: Branch | undefined): Promise<void> {
    const { random, repository } = this;
    const stacked = random() < 0.2 ? under : undefined;
    const fork = stacked?.fork ?? pick(random, repository.main.slice(-3));
    const pull = random() < 0.3 ? `pull/${repository.fresh()}` : undefined;
    const commits = [...(stacked?.commits ?? [])];
    const tree = (commits.at(-1) ?? fork).tree;
    commits.push(random() < 0.15 ? this.revert(tree) : this.newCommit(tree));
    const submitter = pick(random, users);
    const isFree = (name: string): boolean =>
      name === "" ||
      !this.branches.some(
        (each) => each.name === name && (each.submitter === submitter || (pull && each.pull)),
      );
    const branch = {
      submitter,
      name: pick(random, branchNames.filter(isFree)),
      pull,
      fork,
      commits,
    };
    if (stacked) this.stacks.add(stacked).add(branch);
    this.branches.push(branch);
    await this.tryBranch(branch);
  }

  /** Adds a commit to the branch, or amends its last one. */
  private async extend(branch: Branch): Promise<void> {
    const head = branch.commits.at(-1) as ModelCommit;
    const next = this.newCommit(head.tree);
    const amends = this.random() < 0.4 && writesBetween(head.before, next.tree).size > 0;
    branch.commits = amends
      ? [...branch.commits.slice(0, -1), this.repository.commit(head.before, next.tree, head)]
      : [...branch.commits, next];
    if (amends) this.say(`${nameOf(next)} amends ${nameOf(head)}`);
    this.untried.add(branch);
    if (this.random() < 0.7) await this.tryBranch(branch);
  }

  private async rebase(branch: Branch): Promise<void> {
    const { tip } = this.repository;
    const commits = this.repository.rebased(branch.commits, tip.tree);
    if (!commits) return this.drop(branch);
    Object.assign(branch, { fork: tip, commits });
    await this.tryBranch(branch);
  }

  private drop(branch: Branch): void {
    this.branches = this.branches.filter((each) => each !== branch);
  }

  private land(branch: Branch, chosenWay?: string): void {
    const { repository } = this;
    const before = repository.tip.tree;
    const tree = replayed(before, branch.fork.tree, (branch.commits.at(-1) as ModelCommit).tree);
    this.drop(branch);
    if (!tree) return;
    const way = chosenWay ?? pick(this.random, ["merged", "squashed", "rebased"]);
    const commits =
      way === "rebased"
        ? repository.rebased(branch.commits, before)
        : [
            repository.commit(
              before,
              tree,
              way === "merged"
                ? { merged: branch.commits }
                : { reverts: branch.commits.find((c) => c.reverts)?.reverts },
            ),
          ];
    if (!commits) return;
    this.say(`${describe(branch)} is ${way}`);
    this.push(...commits);
    for (const consent of this.untried.has(branch) ? [] : this.consentsOf(branch))
      consent.landing = commits;
  }

  private async forcePush(): Promise<void> {
    const { repository } = this;
    const dropped = repository.main.splice(
      Math.max(1, repository.main.length - pick(this.random, [1, 2, 3])),
    );
    if (dropped.length === 0) return;
    this.say(`a force push drops ${dropped.map(nameOf).join(", ")}`);
    this.branches = this.branches.filter(({ fork }) => !dropped.includes(fork));
    for (const name of this.seenLate) this.ledger.disputed.add(name);
    this.ledger.afterForcePush();
    const kept = dropped.slice(pick(this.random, [0, 1]));
    const again = this.random() < 0.6 ? repository.rebased(kept, repository.tip.tree) : [];
    if (again?.length) this.push(...again);
    await this.record(repository.tip, configurations.usual, true);
  }

  private async addConfiguration(): Promise<void> {
    if (!this.recorded.includes(configurations.added)) this.recorded.push(configurations.added);
    await this.record(this.repository.tip, configurations.added);
  }

  private consentsOf(branch: Branch): Consent[] {
    return this.ledger.consents.filter((consent) => consent.branch === branch);
  }

  private async tryBranch(branch: Branch): Promise<void> {
    const { oracle, ledger, random } = this;
    const configuration = random() < 0.8 ? configurations.usual : configurations.nightly;
    const { tree } = branch.commits.at(-1) as ModelCommit;
    const simulated = await this.farm.try(branch, configuration);
    const { run, results } = simulated;
    const red = this.note(simulated, `${describe(branch)} in ${configuration}`);
    this.untried.delete(branch);
    for (const consent of ledger.consents) {
      const isOver =
        consent.branch === branch &&
        truthOf(tree, configuration, consent.name).actual !== consent.actual;
      consent.doubtful ||= isOver || (consent.branch && this.stacks.has(consent.branch));
    }
    const lags = run.remarks.some((remark) => remark.includes("is not recorded"));
    for (const name of distinct([...testsIn(tree), ...results.tests.keys()])) {
      const { flaky = false, note = "" } = results.tests.get(name)?.result ?? {};
      const complaint = oracle.onTry(
        branch,
        configuration,
        name,
        red.includes(name),
        flaky,
        lags || note.includes("unknown"),
      );
      this.complain(complaint, `${name} in run ${run.id}`);
    }
    // A branch that is green by the approval of one under it has that approval when it lands.
    for (const { result } of testsWhere(results, isNotable)) {
      const { name, ground } = result;
      if (ground?.kind === "approved" && this.stacks.has(branch))
        ledger.consents.push({
          ...truthOf(tree, configuration, name),
          name,
          branch,
          doubtful: true,
        });
    }
    for (const name of red.filter(() => random() < 0.6)) {
      const before = results.tests.get(name)?.result.status;
      ledger.consents.push({
        ...truthOf(tree, configuration, name),
        name,
        branch,
        before,
        doubtful: this.stacks.has(branch),
      });
      await this.decide("approve", run.id, name);
    }
  }

  private async record(
    commit: ModelCommit,
    configuration: string,
    rewritten = false,
  ): Promise<string[]> {
    const { oracle, ledger, farm } = this;
    const simulated = await farm.record(commit, configuration, rewritten);
    const { run, results } = simulated;
    const red = this.note(simulated, `main at ${nameOf(commit)} in ${configuration}`);
    const isLate = ledger.isRecordedAfter(configuration, commit);
    const names = distinct([
      ...testsIn(commit.tree),
      ...results.judge.history.baseline.keys(),
      ...results.tests.keys(),
    ]);
    for (const name of names) {
      const flaked = results.tests.get(name)?.result.flaky ?? false;
      this.complain(
        oracle.onRecord(commit, configuration, name, red.includes(name), flaked),
        `${name} in run ${run.id}`,
      );
    }
    for (const name of isLate ? names : []) {
      const truth = truthOf(commit.tree, configuration, name);
      if (truth.actual === "Pass") continue;
      this.seenLate.add(name);
      ledger.addLate(configuration, name, truth, commit);
    }
    for (const name of isLate ? [] : names) {
      const truth = truthOf(commit.tree, configuration, name);
      const { status = truth.actual, record: shown = status } =
        results.tests.get(name)?.verdict ?? {};
      ledger.add(configuration, name, {
        ...truth,
        commit,
        shown,
        isAccepted: farm.acceptance(configuration, name),
      });
      if (red.includes(name) && this.random() < 0.3) {
        ledger.consents.push({ ...truth, name, commit });
        await this.decide("approve", run.id, name);
      }
    }
    this.checkBlame(farm.changesOf(run.id));
    return red;
  }

  private checkBlame(changes: Change[]): void {
    for (const change of changes)
      this.complain(
        this.oracle.onChange(change, this.repository.main),
        `change ${change.id} of ${change.name}, in ${change.active}, by ${(change.blame.pinned ? [change.blame.pinned] : change.blame.commits).map(nameOf)}`,
      );
  }

  /** Returns the cases that the run is red for. */
  private note({ run, results }: Simulated, what: string): string[] {
    const red = this.farm.redIn(run.id);
    if (run.state !== (red.length > 0 ? "red" : "green"))
      this.complain("false green", `the colour of run ${run.id}`);
    this.report.runs++;
    if (run.state === "red") this.report.redRuns++;
    const notable = [...results.tests.values()].filter(
      (test) => isNotable(test) || isRed(test.verdict),
    );
    const lines = notable.map(
      ({ result: r }) =>
        `\n    ${r.name} ${r.status} -> ${r.actual} (${r.message}) ${r.ground?.kind ?? "RED"} ${r.note ?? ""}`,
    );
    this.say(`run ${run.id}, of ${what}, is ${run.state}${lines.join("")}`);
    return red;
  }

  /** Decides, and checks that on main only failures that look like the approved one turned green. */
  private async decide(
    action: "approve" | "revoke",
    runId: number | undefined,
    name: string,
  ): Promise<void> {
    const person = pick(this.random, users);
    const open = this.ledger.openSightings();
    this.say(`${person} does ${action} ${name}${runId ? ` in run ${runId}` : ""}`);
    await this.farm
      .historyAs(person)
      .decide({ action, choice: { runId, selectors: [name] }, reason: "so" });
    for (const [other, sighting] of open)
      if (sighting.isAccepted())
        this.complain(this.oracle.onTurningGreen(other, sighting), `${other} by that decision`);
  }

  private async revoke(): Promise<void> {
    const change = pick(
      this.random,
      (await this.farm.changes()).filter(({ ground }) => ground?.kind === "approved"),
    );
    if (!change) return;
    const { name, active } = change;
    await this.decide("revoke", undefined, name);
    this.ledger.revoke(change);
    const stays = active.some((configuration) => this.farm.acceptance(configuration, name)());
    if (stays) this.complain("false green", `${name} after its revocation`);
  }

  private async bisect(): Promise<void> {
    const { farm } = this;
    const open = (await farm.changes()).filter(
      ({ ground, blame }) => !ground && blame.good && blame.size > 1 && !blame.pinned,
    );
    await farm.bisect(open);
    const pinned = (await farm.changes()).filter(
      ({ id, blame }) => blame.pinned && open.some((each) => each.id === id),
    );
    for (const { id, name, blame } of pinned)
      this.say(`change ${id} of ${name} is pinned to ${nameOf(blame.pinned ?? { hash: "" })}`);
    this.report.pins += pinned.length;
    this.checkBlame(pinned);
  }
}

const nameOf = ({ hash }: { hash: string }): string => `c${Number(hash.slice(0, 10))}`;

function describe({ submitter, name, pull, fork, commits }: Branch): string {
  return `${submitter}'s ${pull ?? (name || "detached work")} (${[fork, ...commits].map(nameOf).join(" ")})`;
}
