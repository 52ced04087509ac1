// A piece of work as a row of steps, so that it is known again after a rebase, a squash or an amend.

/**
 * Identifies a piece of work however it travels: `commit:HASH` for a commit that it is or contains, and
 * `patch:DIGEST` for its differences, which a rebase or a squash keeps. Released fields call it a mark.
 */
export type WorkId = string;

/** The steps after `from` up to `to` are present in any commit that has this work id. */
export interface Span {
  from: number;
  to: number;
  mark: WorkId;
}

export interface Work {
  /** Each commit is a step, and what is not committed is one more. */
  steps: number;
  spans: Span[];
  /** The ids of the last step, and of the other steps: hashes, patches, authorship, Change-Id. */
  head: WorkId[];
  body: WorkId[];
  /** Digests of a few lines that the last step writes. */
  headLines: string[];
  /** Digests of the lines that the whole work writes. The farm does not store these. */
  lines: string[];
}

/** Builds work of which only the ids are known. Any one id stands for all of the work. */
export function workOfIds(ids: WorkId[]): Work {
  const spans = ids.map((mark) => ({ from: 0, to: 1, mark }));
  return { steps: 1, spans, head: ids, body: [], headLines: [], lines: [] };
}

/** Whether all of the work is present, and some of it is in `added` and not merely there from before. */
export function isContained(
  { steps, spans }: Work,
  added: ReadonlySet<WorkId>,
  isEarlier: (id: WorkId) => boolean,
): boolean {
  // Maps each step that is reached to whether an added id was on the way.
  const reached = new Map([[0, false]]);
  for (const { from, to, mark } of spans.toSorted((a, b) => a.from - b.from)) {
    const withAdded = reached.get(from);
    if (withAdded === undefined) continue;
    const isAdded = added.has(mark);
    if (isAdded || isEarlier(mark)) reached.set(to, reached.get(to) || withAdded || isAdded);
  }
  return steps > 0 && reached.get(steps) === true;
}

export function isSameWork(a: Work, b: Work): boolean {
  const whole = ({ spans, steps }: Work): string[] =>
    spans.filter(({ from, to }) => from === 0 && to === steps).map(({ mark }) => mark);
  return whole(a).some((mark) => whole(b).includes(mark));
}

/**
 * Whether `next` is a later version of `earlier`. On a branch of its own any common commit shows
 * that. On main, or detached, unrelated work shares commits too, so the last step must be kept.
 */
export function continues(next: Work, earlier: Work, onOwnBranch: boolean): boolean {
  const known = new Set([...next.head, ...next.body]);
  const wanted = onOwnBranch ? [...earlier.head, ...earlier.body] : earlier.head;
  if (wanted.some((mark) => known.has(mark))) return true;
  const lines = new Set(next.lines);
  const kept = earlier.headLines.filter((line) => lines.has(line));
  return 2 * kept.length > earlier.headLines.length;
}

export interface Relation {
  sameSubmitter: boolean;
  bothNamed: boolean;
}

/**
 * Whether work that contains another review's is stacked on it, and not merely alike. That takes
 * the very commit, which may be rebased, or else one person's two lines of work.
 */
export function buildsOn(work: Work, other: Work, { sameSubmitter, bothNamed }: Relation): boolean {
  if (bothNamed && isSameWork(work, other)) return false;
  return hasCommitOf(work, other) || (sameSubmitter && !bothNamed);
}

/** Whether the work has the other's last commit, rebased or not. */
export function hasCommitOf(work: Work, other: Work): boolean {
  const own = new Set([...work.head, ...work.body]);
  return other.head.some((mark) => own.has(mark) && !mark.startsWith("patch:"));
}

export const usualMainBranches = ["main", "master"];

/** A pull request or a Gerrit change is one review, whoever submits it. */
export function isSharedReview(name: string): boolean {
  return /^(pull|change)\/\d+$/.test(name);
}
