// A piece of work as a row of steps, so that it is known again after a rebase, a squash or an amend.

/** The steps after `from` up to `to` are present wherever this mark is. */
export interface Span {
  from: number;
  to: number;
  mark: string;
}

export interface Work {
  /** Its commits, and then what is not committed. */
  steps: number;
  spans: Span[];
  /** What its last step is known by, and its other steps: hashes, patches, authorship, Change-Id. */
  head: string[];
  body: string[];
  /** Digests of a few lines that its last step writes. */
  headLines: string[];
  /** Of the lines that all of it writes. They are not stored. */
  lines: string[];
}

/** For work of which only its marks are known. Any of them stands for all of it. */
export function workOfMarks(marks: string[]): Work {
  const spans = marks.map((mark) => ({ from: 0, to: 1, mark }));
  return { steps: 1, spans, head: marks, body: [], headLines: [], lines: [] };
}

/** Whether all of the work is present, and some of it is `own` and not merely there from before. */
export function isContained(
  { steps, spans }: Work,
  isOwn: (mark: string) => boolean,
  isEarlier: (mark: string) => boolean,
): boolean {
  // For each step that is reached: whether an own mark was on the way.
  const reached = new Map([[0, false]]);
  for (const { from, to, mark } of spans.toSorted((a, b) => a.from - b.from)) {
    const withOwn = reached.get(from);
    if (withOwn === undefined) continue;
    const own = isOwn(mark);
    if (own || isEarlier(mark)) reached.set(to, reached.get(to) || withOwn || own);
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

/** Whether it has the other's last commit, rebased or not. */
export function hasCommitOf(work: Work, other: Work): boolean {
  const own = new Set([...work.head, ...work.body]);
  return other.head.some((mark) => own.has(mark) && !mark.startsWith("patch:"));
}

export const usualMains = ["main", "master"];

/** A pull request or a Gerrit change is one review, whoever submits it. */
export function isSharedReview(name: string): boolean {
  return /^(pull|change)\/\d+$/.test(name);
}
