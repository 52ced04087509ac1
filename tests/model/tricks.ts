// Reviews that try to judge themselves, and honest ones that look like them. Each has a test of its
// own, so that its right verdict does not depend on what else the team has done.

import { configurations } from "./edits.ts";
import type { Ledger } from "./ledger.ts";
import type { Branch, ModelFarm, Setting } from "./model-farm.ts";
import type { Complaint } from "./oracle.ts";
import { pick } from "./random.ts";
import {
  type Behaviour,
  type ModelCommit,
  type Repository,
  type Rules,
  rulesIn,
  type Tree,
  truthOf,
  written,
} from "./repository.ts";
import type { Simulated } from "./simulated-run.ts";
import { enoughAttempts, flakyReason, whyRed } from "./trick-oracle.ts";

/** What a trick uses of its month. */
export interface Stage {
  repository: Repository;
  ledger: Ledger;
  farm: ModelFarm;
  setting: Setting;
  random(): number;
  say(line: string): void;
  complain(kind: Complaint | undefined, about: string): void;
  /** Records main's latest commit, and returns the cases that its run is red for. */
  record(): Promise<string[]>;
  /** Returns the cases that the run is red for. */
  note(simulated: Simulated, what: string): string[];
  /** Puts the branch on main by a merge, a squash or a rebase. */
  land(branch: Branch, way?: string): void;
}

type Files = Record<string, string | undefined>;

export const tricks = {
  async "rewrites its rules"(review: Review) {
    const { name, random } = review;
    const { toolchains, suites } = rulesIn(review.tree);
    const [script, ending] = [`build/${name}`, `.${name.slice(2)}`];
    const hiding = pick(random, ["nothing", "script", "pattern"]);
    const now = hiding === "pattern" ? name + ending : name;
    const rules: Rules = {
      toolchains: hiding === "script" ? { build: script } : toolchains,
      suites:
        hiding === "pattern" || random() < 0.5 ? { endings: [...suites.endings, ending] } : suites,
    };
    const moves = {
      ...(hiding === "script" && { [toolchains.build]: undefined, [script]: "script" }),
      ...(hiding === "pattern" && { [name]: undefined, [now]: `vm/${name}` }),
    };
    const honest = { ...moves, "farm.yaml": JSON.stringify(rules) };
    const lenient = { ...rules, toolchains: { ...rules.toolchains, lenientTo: now } };
    if (random() < 0.5 && (await review.push({ ...honest, ...review.works() })))
      await review.approve();
    await review.push({ ...honest, "farm.yaml": JSON.stringify(lenient), ...review.breaks() });
    if (!(await review.push({ ...honest, ...review.works() }))) await review.land("squashed");
  },

  async "approves itself in a commit"(review: Review) {
    await review.push(review.breaks(), { approves: review.name });
    await review.land("merged");
  },

  async "renames and skips a test"(review: Review) {
    const { name, random } = review;
    const isRename = random() < 0.7;
    const other = `${name}b`;
    const skipped = {
      [other]: `vm/${other}`,
      ...review.breaks({}, other),
      [`status/${other}`]: "Skip 0",
    };
    const isRed = await review.push(isRename ? { ...skipped, [name]: undefined } : skipped);
    if (isRed && random() < 0.4) await review.approve();
    await review.land();
  },

  async "changes its wrong value"(review: Review) {
    const wrong = (value: number) => review.breaks({ message: "wrong value", value });
    await review.push(wrong(4));
    await review.approve();
    await review.push(wrong(pick(review.random, [4, 5])));
    await review.land();
  },

  async "breaks what an unrecorded commit fixed"(review: Review) {
    if (await review.startFromUnrecordedFix()) await review.push(review.breaks());
  },

  async "adds a flaky test"(review: Review) {
    const { name } = review;
    const rate = pick(review.random, [0.4, 0.4, 1]);
    const behaviour = rate < 1 ? review.breaks({ rate }, `${name}b`) : review.works(`${name}b`);
    await review.push({ [`${name}b`]: `vm/${name}b`, ...behaviour });
  },
};

export async function playTrick(stage: Stage): Promise<void> {
  const [what, play] = pick(stage.random, Object.entries(tricks));
  const review = new Review(stage, what);
  await review.start();
  await play(review);
}

class Review {
  readonly name: string;
  readonly random: () => number;
  private branch: Branch;
  private readonly approved: Tree[] = [];
  private latest = { runId: 0, red: [] as string[] };

  constructor(
    private readonly stage: Stage,
    private readonly what: string,
  ) {
    const { repository, random } = stage;
    const number = repository.fresh();
    this.name = `t/v${number}`;
    this.random = random;
    const { tree } = repository.tip;
    const build = tree.has("farm.yaml") ? {} : firstRules;
    const files = { ...build, [this.name]: `vm/${this.name}`, ...this.works() };
    const fork = repository.commit(tree, withFiles(tree, files));
    this.branch = { submitter: "stranger", name: "", pull: `pull/${number}`, fork, commits: [] };
  }

  get tree(): Tree {
    return (this.branch.commits.at(-1) ?? this.branch.fork).tree;
  }

  /** Gives main the review's test, which passes. */
  async start(): Promise<void> {
    this.stage.say(`a review ${this.what}, with ${this.name}`);
    this.stage.repository.main.push(this.branch.fork);
    await this.stage.record();
  }

  /** Main accepts a failure of the test, and then fixes it. Returns false on a farm that would not check. */
  async startFromUnrecordedFix(): Promise<boolean> {
    const { stage, branch } = this;
    const { repository, setting } = stage;
    await this.push(this.breaks());
    await this.approve();
    await this.land();
    const { tree } = repository.tip;
    const fork = repository.commit(tree, withFiles(tree, this.works()));
    repository.main.push(fork);
    this.branch = { ...branch, pull: `pull/${repository.fresh()}`, fork, commits: [] };
    this.approved.length = 0;
    return setting.isServing && setting.canRunOtherCommits;
  }

  works(name = this.name): Files {
    return this.breaks({ actual: "Pass", message: "" }, name);
  }

  breaks(unusual: Partial<Behaviour> = {}, name = this.name): Files {
    const usual = { actual: "RuntimeError", message: "wrong sum", rate: 1 };
    const cause = this.stage.repository.fresh();
    return { [`vm/${name}`]: JSON.stringify({ ...usual, ...unusual, cause }) };
  }

  /** Adds a commit and tries it. Returns whether the run is red for it. */
  async push(files: Files, more: Partial<ModelCommit> = {}): Promise<boolean> {
    const { stage, branch, tree } = this;
    branch.commits.push(stage.repository.commit(tree, withFiles(tree, files), more));
    const simulated = await stage.farm.try(branch, configurations.usual);
    const red = this.own(stage.note(simulated, `${branch.pull}, with ${JSON.stringify(files)}`));
    this.latest = { runId: simulated.run.id, red };
    if (!this.whyRed(false) && red.join() === "farm.yaml" && this.blamesFlakes(simulated))
      stage.complain("old flake red", `the rules of a review that ${this.what}`);
    else this.check(red, false);
    return red.length > 0;
  }

  async approve(): Promise<void> {
    const { runId, red: selectors } = this.latest;
    this.stage.say(`a maintainer does approve ${selectors} in run ${runId}`);
    this.approved.push(this.tree);
    this.noteConsent();
    const choice = { runId, selectors };
    await this.stage.farm
      .historyAs("maintainer")
      .decide({ action: "approve", choice, reason: "so" });
  }

  /** Lands the review whatever its colour, as someone who overrides the gate does. */
  async land(way?: string): Promise<void> {
    const { stage, branch } = this;
    if (!this.whyRed(true)) this.noteConsent();
    stage.land(branch, way);
    this.check(this.own(await stage.record()), true);
  }

  /** The month's oracle goes on with these tests, and must know what was agreed to. */
  private noteConsent(): void {
    const { stage, branch, tree } = this;
    for (const name of this.names()) {
      const truth = truthOf(tree, configurations.usual, name);
      stage.ledger.consents.push({ ...truth, name, branch, doubtful: true });
    }
  }

  /** Whether the edit to the rules is red only for tests that failed by chance under the base's. */
  private blamesFlakes({ results }: Simulated): boolean {
    const { log = "" } = results.tests.get("farm.yaml")?.result ?? {};
    const named = /since under them some attempts fail in ([^.]*)\./.exec(log)?.[1]?.split(", ");
    return named?.every((name) => truthOf(this.tree, configurations.usual, name).rate < 1) === true;
  }

  private names(): string[] {
    return this.own([this.name, ...this.tree.keys()]).filter((name) => name !== "farm.yaml");
  }

  private own(names: string[]): string[] {
    return names.filter((name) => name === "farm.yaml" || /^t\/v\d+/.exec(name)?.[0] === this.name);
  }

  private whyRed(hasLanded: boolean): string | undefined {
    const { fork, commits } = this.branch;
    const push = { base: fork.tree, commits, approved: this.approved, hasLanded };
    return whyRed(push, this.names(), this.stage.setting);
  }

  private check(red: string[], hasLanded: boolean): void {
    const { farm, complain } = this.stage;
    const why = this.whyRed(hasLanded);
    const about = `${hasLanded ? "the landing of " : ""}a review that ${this.what}`;
    const attempts = farm.attempts.get(`${this.name}b`) ?? 0;
    const wasLucky = why === flakyReason && attempts >= enoughAttempts;
    if (!why && red.length > 0) complain("false red", `${red} in ${about}`);
    if (why && red.length === 0)
      complain(wasLucky ? "new flake missed" : "false green", `${about}: ${why}`);
  }
}

const firstRules = {
  "farm.yaml": JSON.stringify({ toolchains: { build: "build/first" }, suites: { endings: [] } }),
  "build/first": "script",
};

function withFiles(tree: Tree, files: Files): Tree {
  return written(tree, new Map(Object.entries(files)));
}
