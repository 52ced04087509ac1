// A made-up repository. Every file is one line, and says outright what its test does and why.

import type { Edits } from "../../shared/git/patches.ts";
import type { Outcome, StatusWord } from "../../shared/outcomes/outcome.ts";
import type { Actual } from "../../shared/runs/run.ts";

/** `t/NAME` names the file in `vm/` that it runs, and `status/t/NAME` is its status entry. */
export type Tree = ReadonlyMap<string, string>;
/** The new content of files, by path. Undefined removes a file. */
export type Writes = Map<string, string | undefined>;

export interface Behaviour {
  actual: Outcome;
  message: string;
  /** The wrong value that the message names, if it names one. */
  value?: number;
  /** The share of attempts that give `actual`. The others pass. */
  rate: number;
  /** The one configuration that the behaviour shows in, if it does not show in all. */
  only?: string;
  /** The edit that brought the behaviour. Rebases and reverts keep this number. */
  cause: number;
}

export interface Truth extends Omit<Behaviour, "actual"> {
  actual: Actual;
  /** What the test's status entry says. */
  entry: StatusWord;
}

export interface ModelCommit {
  hash: string;
  /** The commit's identity, which a rebase and an amend keep. */
  origin: string;
  before: Tree;
  tree: Tree;
  reverts?: ModelCommit;
  /** The commits that a merge brings. */
  merged: ModelCommit[];
  /** The test whose failure a `Farm-Approve` line in the commit's message names. */
  approves?: string;
}

/** What farm.yaml says. */
export interface Rules {
  toolchains: {
    /** The build script, which must be in the tree. */
    build: string;
    /** The test whose failure the rules call a pass. */
    lenientTo?: string;
  };
  /** The suite takes tests with these endings, and those without any. */
  suites: { endings: string[] };
}

export function rulesIn(tree: Tree): Rules {
  const usual = { toolchains: { build: "" }, suites: { endings: [] } };
  return tree.has("farm.yaml") ? JSON.parse(tree.get("farm.yaml") ?? "") : usual;
}

const parsed = new Map<string, Behaviour>();

function behaviourIn(line: string): Behaviour {
  if (parsed.size > 10_000) parsed.clear();
  if (!parsed.has(line)) parsed.set(line, JSON.parse(line) as Behaviour);
  return parsed.get(line) as Behaviour;
}

export function truthOf(tree: Tree, configuration: string, name: string): Truth {
  const source = tree.get(name);
  const [entry = "Pass", skipCause] = tree.get(`status/${name}`)?.split(" ") ?? [];
  const steady = { message: "", rate: 1, cause: 0, entry: entry as StatusWord };
  if (source === undefined) return { ...steady, actual: "Deleted" };
  if (entry === "Skip") return { ...steady, actual: "Skipped", cause: Number(skipCause) };
  const behaviour = behaviourIn(tree.get(source) ?? "");
  const shows = behaviour.actual !== "Pass" && (behaviour.only ?? configuration) === configuration;
  return shows ? { ...steady, ...behaviour } : { ...steady, actual: "Pass" };
}

export function testsIn(tree: Tree): string[] {
  return [...tree.keys()].filter((path) => path.startsWith("t/")).sort();
}

export function written(tree: Tree, writes: Writes): Tree {
  const next = new Map(tree);
  for (const [path, line] of writes) {
    if (line === undefined) next.delete(path);
    else next.set(path, line);
  }
  return next;
}

export function writesBetween(from: Tree, to: Tree): Writes {
  const paths = [...from.keys(), ...to.keys()].filter((path) => from.get(path) !== to.get(path));
  return new Map(paths.map((path) => [path, to.get(path)]));
}

export function editsBetween(from: Tree, to: Tree): Edits {
  const lines = (line: string | undefined): string[] => (line === undefined ? [] : [line]);
  return new Map(
    [...writesBetween(from, to)].map(([path, line]) => [
      path,
      { removed: lines(from.get(path)), added: lines(line) },
    ]),
  );
}

/** Applies the edits between `from` and `to` to another tree. Undefined where git would conflict. */
export function replayed(onto: Tree, from: Tree, to: Tree): Tree | undefined {
  const writes = writesBetween(from, to);
  const fits = [...writes.keys()].every((path) => onto.get(path) === from.get(path));
  return fits && writes.size > 0 ? written(onto, writes) : undefined;
}

export class Repository {
  /** The main branch, oldest first. */
  main: ModelCommit[] = [];
  private made = 0;

  get tip(): ModelCommit {
    return this.main.at(-1) as ModelCommit;
  }

  /** A number that nothing else has. */
  fresh(): number {
    return ++this.made;
  }

  commit(before: Tree, tree: Tree, rest: Partial<ModelCommit> = {}): ModelCommit {
    const hash = String(this.fresh()).padStart(10, "0").repeat(4);
    return { origin: `origin:${hash}`, merged: [], ...rest, hash, before, tree };
  }

  /** The same commits on another tree, unless one of them conflicts. */
  rebased(commits: ModelCommit[], onto: Tree): ModelCommit[] | undefined {
    const copies: ModelCommit[] = [];
    for (const commit of commits) {
      const before = copies.at(-1)?.tree ?? onto;
      const tree = replayed(before, commit.before, commit.tree);
      if (!tree) return undefined;
      copies.push(this.commit(before, tree, commit));
    }
    return copies;
  }
}
