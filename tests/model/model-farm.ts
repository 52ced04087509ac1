// The real rules and database, told about the made-up repository as git and the workers would tell them.

import { readChange } from "../../orchestrator/history/views/changes.ts";
import { historyService } from "../../orchestrator/services/history-service.ts";
import type { Store } from "../../orchestrator/store/store.ts";
import { describeEdit, editedKeys } from "../../orchestrator/trybot/rules-edit.ts";
import { clusterOf } from "../../orchestrator/verdict/signature.ts";
import { bisect } from "../../runtime/bisection/bisector.ts";
import type { CommitRequest } from "../../runtime/submission/commit-runner.ts";
import { deleted, skipped } from "../../runtime/suites/selection/absence.ts";
import { type Caller, farmCaller } from "../../shared/access/roles.ts";
import type { HistoryApi } from "../../shared/api/calls.ts";
import { fingerprintOf, mergeFingerprints, workOf } from "../../shared/git/patches.ts";
import { approvalIds, trailerFor } from "../../shared/history/commit-approval.ts";
import type { Change, Fingerprint, Lineage, MainCommit } from "../../shared/history/history.ts";
import type { Outcome } from "../../shared/outcomes/outcome.ts";
import { isSkippedOrDeleted, type Result } from "../../shared/runs/run.ts";
import { statements } from "../../shared/sqlite/sqlite.ts";
import {
  editsBetween,
  type ModelCommit,
  type Repository,
  rulesIn,
  type Tree,
  testsIn,
  truthOf,
} from "./repository.ts";
import {
  type Attempt,
  childResultOf,
  type Simulated,
  type Simulation,
  simulateRun,
} from "./simulated-run.ts";

export interface Branch {
  submitter: string;
  /** Empty for a detached checkout. */
  name: string;
  /** The branch's pull request, if it has one. */
  pull?: string;
  fork: ModelCommit;
  commits: ModelCommit[];
}

export interface Setting {
  /** Whether other commits can be run. */
  canRunOtherCommits: boolean;
  namesApprovers: boolean;
  isServing: boolean;
}

export class ModelFarm {
  /** The oracle reads the tables itself, and not through the queries that it checks. */
  private readonly sql: ReturnType<typeof statements>;
  private readonly trees = new Map<string, Tree>();
  /** How often the latest run has started each test. */
  readonly attempts = new Map<string, number>();
  /** Messages with values also have a number that is new each time. */
  private jobs = 0;

  constructor(
    private readonly store: Store,
    private readonly repository: Repository,
    private readonly setting: Setting,
    private readonly random: () => number,
  ) {
    this.sql = statements(store.db);
  }

  historyAs(name: string): HistoryApi {
    const caller: Caller = { name, roles: ["admin"] };
    return historyService(this.store, caller, () => {});
  }

  record(commit: ModelCommit, configuration: string, rewritten = false): Promise<Simulated> {
    const line = this.repository.main.slice(0, this.repository.main.indexOf(commit) + 1);
    const base = this.baseAmong(line);
    const commits = line.slice(line.findIndex(({ hash }) => hash === base) + 1).map(describe);
    const lineage = { base, commits, rewritten, marks: [], undoes: [] };
    return this.run(
      "ci",
      { kind: "recorded", review: "", commit: commit.hash, lineage },
      commit.tree,
      configuration,
    );
  }

  try({ submitter, name, pull, fork, commits }: Branch, configuration: string): Promise<Simulated> {
    const { main } = this.repository;
    const head = commits.at(-1) as ModelCommit;
    const base = this.baseAmong(main.slice(0, main.indexOf(fork) + 1));
    const steps = commits.map(({ hash, origin, before, tree }) => ({
      commit: hash,
      origins: [origin],
      edits: editsBetween(before, tree),
    }));
    const whole = editsBetween(fork.tree, head.tree);
    const work = workOf({
      head: head.hash,
      commits: steps,
      uncommitted: [new Map()],
      whole: [whole],
    });
    const spanned = { marks: work.spans.map(({ mark }) => mark), undoes: [] };
    const lineage: Lineage = {
      ...mergeFingerprints([...commits.map(marksOf), fingerprintOf(whole), spanned]),
      base,
      fork: fork.hash === base ? undefined : fork.hash,
      commits: [],
      rewritten: false,
      branch: name || undefined,
      work,
      edited: { paths: [...whole.keys()] },
    };
    const review = { review: pull ?? (name || "local"), reviewNamed: pull !== undefined };
    const ruleFiles = [fork, head].map(({ tree }) => ({ "farm.yaml": rulesIn(tree) }));
    const edited = editedKeys(ruleFiles[0], ruleFiles[1]);
    const rulesEdit = { ...describeEdit(edited), selectors: [], dropped: [] };
    const check = edited.length > 0 && { baseRules: fork.hash, rulesEdit };
    const submission = { kind: "try" as const, ...review, ...check, commit: head.hash, lineage };
    this.trees.set(head.hash, head.tree);
    return this.run(
      pull ? farmCaller.name : submitter,
      submission,
      head.tree,
      configuration,
      fork.tree,
    );
  }

  /** Returns the changes that are still the status. */
  async changes(): Promise<Change[]> {
    const { changes } = await this.historyAs("reader").getChanges({ choice: {}, limit: 1000 });
    return changes;
  }

  /** Returns the changes that a recorded run has just put on record. */
  changesOf(runId: number): Change[] {
    const own = this.sql<number>("SELECT change FROM run_changes WHERE run_id = ? AND NOT older");
    return own
      .pluck()
      .all(runId)
      .map((id) => readChange(this.store, id, true));
  }

  /** Tells from now on whether the change behind a case's present status has a ground. */
  acceptance(configuration: string, name: string): () => boolean {
    const change = this.sql<number>(
      `SELECT change FROM transitions JOIN tests ON tests.id = test JOIN configurations c ON c.id = configuration
         WHERE c.name = ? AND tests.name = ? AND active > 0`,
    )
      .pluck()
      .get(configuration, name);
    const open = this.sql("SELECT 1 FROM changes WHERE id = ? AND ground IS NULL");
    return () => change === undefined || !open.get(change);
  }

  /** The cases that a run is red for, as the database has it. */
  redIn(runId: number): string[] {
    return this.sql<string>(
      `SELECT name FROM results WHERE run_id = @runId AND changed AND NOT approved UNION
         SELECT name FROM run_changes JOIN changes c ON c.id = change JOIN tests ON tests.id = test
         WHERE run_changes.run_id = @runId AND older AND approval IS NULL`,
    )
      .pluck()
      .all({ runId });
  }

  async bisect(changes: Change[]): Promise<void> {
    await bisect(changes, {
      farm: {
        history: this.historyAs("bisector"),
        runs: { listWorkers: async () => [], listRuns: async () => [] },
      },
      runner: { resultsAt: async (request) => this.resultsAt(request) },
      signal: new AbortController().signal,
    });
  }

  private baseAmong(line: ModelCommit[]): string | undefined {
    for (const { hash, tree } of this.repository.main) this.trees.set(hash, tree);
    return this.store.commits.newestOf(line.map(({ hash }) => hash))?.hash;
  }

  private attempt(tree: Tree, configuration: string, name: string, rules = rulesIn(tree)): Attempt {
    const { actual, message, rate, value } = truthOf(tree, configuration, name);
    const details = value === undefined ? "" : `job ${++this.jobs} got ${value}: `;
    return (rate === 1 || this.random() < rate) && rules.toolchains.lenientTo !== name
      ? { actual: actual as Outcome, log: message && `error: ${details}${message}\n`, timeMs: 100 }
      : { actual: "Pass", log: "", timeMs: 100 };
  }

  private resultsAt(request: CommitRequest): Map<string, Result> | undefined {
    const { commit, rulesFrom = commit, configuration, names, repeat } = request;
    const tree = this.trees.get(commit) as Tree;
    const rules = rulesIn(this.trees.get(rulesFrom) as Tree);
    const { build } = rules.toolchains;
    if (build && !tree.has(build)) return undefined;
    const isTaken = (name: string): boolean =>
      !name.includes(".") || rules.suites.endings.some((ending) => name.endsWith(ending));
    const attempt = (name: string) => () => this.attempt(tree, configuration, name, rules);
    return new Map(
      (names.length > 0 ? names : testsIn(tree).filter(isTaken))
        .filter((name) => !isSkippedOrDeleted(truthOf(tree, configuration, name).actual))
        .map((name) => [name, childResultOf(name, repeat, attempt(name)) as Result]),
    );
  }

  private run(
    submitter: string,
    submission: Simulation["submission"],
    tree: Tree,
    configuration: string,
    earlier?: Tree,
  ): Promise<Simulated> {
    const { canRunOtherCommits, namesApprovers, isServing } = this.setting;
    const truth = (name: string, at = tree) => truthOf(at, configuration, name);
    const editOf = (name: string) =>
      earlier && earlier.get(name) !== tree.get(name) ? tree.get(name) : undefined;
    const leftOut = testsIn(tree).filter((name) => truth(name).actual === "Skipped");
    this.attempts.clear();
    return simulateRun(this.store, {
      submitter,
      submission,
      configuration,
      namesApprovers,
      isServing,
      editOf,
      whereabouts: {
        leftOut: new Map(leftOut.map((name) => [name, "skipped"])),
        isEdited: (name) => editOf(name) !== undefined,
        otherFiles: [],
        movedTo: () => undefined,
      },
      names: testsIn(tree).filter((name) => !isSkippedOrDeleted(truth(name).actual)),
      wholeSuites: ["t"],
      wordsOf: (name) => ({
        statusWords: [truth(name).entry],
        earlierStatusWords: earlier && [truth(name, earlier).entry],
      }),
      attempt: (name) => {
        this.attempts.set(name, (this.attempts.get(name) ?? 0) + 1);
        return this.attempt(tree, configuration, name);
      },
      absenceOf: (name) =>
        truth(name).actual === "Skipped"
          ? skipped("a status entry")
          : { ...deleted, formerPaths: [name] },
      runChild: async (request) => (canRunOtherCommits ? this.resultsAt(request) : undefined),
    });
  }
}

/** The line that `farm approve --trailers` would print for a test that the commit breaks. */
function linesOf({ hash: commit, tree, approves: name }: ModelCommit): string[] {
  if (!name) return [];
  const { actual: after, message } = truthOf(tree, "", name);
  const signature = clusterOf(after, `error: ${message}`);
  const line = trailerFor({ name, before: "Pass", after, signature });
  return approvalIds(line, { commit, who: "its author", reason: "so", time: 0 });
}

function marksOf(commit: ModelCommit): Fingerprint {
  const { hash, before, tree, reverts } = commit;
  const said = {
    marks: [`commit:${hash}`, ...linesOf(commit)],
    undoes: reverts ? [`commit:${reverts.hash}`] : [],
  };
  return mergeFingerprints([said, fingerprintOf(editsBetween(before, tree))]);
}

function describe(commit: ModelCommit): MainCommit {
  const { hash, merged } = commit;
  return {
    hash,
    subject: "",
    author: "",
    time: 0,
    ...mergeFingerprints([commit, ...merged].map(marksOf)),
  };
}
