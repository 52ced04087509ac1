// Decides what is to be told of main's problems. Problems that share a culprit are one cause, and
// a cause is told when it starts and when it ends.

import { groupBy } from "../../../shared/collections/groups.ts";
import { contains, type Range } from "../../store/blamelist.ts";

/** An unapproved change, a slowdown, or a project that the farm cannot read. */
export interface Problem extends Range {
  kind: "change" | "slowdown" | "invalid";
  /** The id of the change or the slowdown, or the number of the first invalid commit. */
  id: number;
  name: string;
  signature: string;
  /** The commit's number. It is set only where the evidence leaves no other. */
  culprit?: number;
  /** The farm is still at work on something that may change what there is to say. */
  isPending: boolean;
  keepsRed: boolean;
  /** The problem had been approved, and a person took that back. */
  isRevoked: boolean;
  isFlaky?: boolean;
  isPass?: boolean;
}

export type Ending =
  /** `commit` is set if one commit is known to be the fix. */
  | { how: "fixed"; commit?: number }
  | { how: "approved"; evidence: string }
  | { how: "marked" | "dropped" | "gone" };

/** What the farm remembers of a problem, as it last saw it. */
export interface Remembered extends Problem {
  since: number;
  /** The cause that the problem was told under. */
  cause?: string;
  /** The problem is older than notices, and is never told. */
  isOld?: boolean;
}

export interface Breakage {
  cause: string;
  culprit?: number;
  problems: Problem[];
  /** The cause has been told, and has only got more problems. */
  isMore: boolean;
  /** The cause under which the problems were told before their culprit was known. */
  follows?: string;
}

export interface Closure {
  cause: string;
  culprit?: number;
  problems: Problem[];
  endings: Ending[];
}

export interface BreakNews {
  breakages: Breakage[];
  closures: Closure[];
  /** The commits that were blamed, and whose problems have all been traced to others since. */
  cleared: { cause: string; culprit: number }[];
}

export interface BreakFacts {
  problems: Problem[];
  /** Undefined if the problem has not ended, as when another unapproved result has replaced it. */
  endingOf(problem: Problem): Ending | undefined;
  /** Problems that were seen up to this commit belong to the past. */
  pastUpTo: number;
  now: number;
  /** How long a problem may stay untold while it is pending. */
  waitMs: number;
}

type Memory = Map<string, Remembered>;

const keyOf = ({ kind, id }: Problem): string => `${kind} ${id}`;
export const keepRed = (problems: Problem[]): boolean => problems.some((each) => each.keepsRed);
const overlap = (a: Range, b: Range): boolean => a.good < b.bad && b.good < a.bad;

/** Brings `memory` up to date, and returns what has become news. */
export function breakNews(memory: Memory, facts: BreakFacts): BreakNews {
  const { problems, now, pastUpTo } = facts;
  const blamed = causesIn(memory);
  const follows = new Map<string, string | undefined>();
  const open = new Set(problems.map(keyOf));
  for (const problem of problems) {
    const key = keyOf(problem);
    const known = memory.get(key);
    const { since = now, isOld = problem.bad <= pastUpTo } = known ?? {};
    // An approval that is revoked while its cause is open leaves that cause as it was told.
    const isRevoked = known?.isRevoked ?? problem.isRevoked;
    const culprit = isRevoked ? undefined : problem.culprit;
    const hasMoved = known?.cause !== undefined && known.culprit !== culprit;
    if (hasMoved) follows.set(key, known.cause);
    const cause = hasMoved ? undefined : known?.cause;
    // People know of a problem that has moved, so its new culprit need wait for nothing.
    memory.set(key, { ...problem, culprit, isRevoked, since: hasMoved ? 0 : since, isOld, cause });
  }
  for (const [key, { cause }] of memory) if (!open.has(key) && !cause) memory.delete(key);
  const remaining = causesIn(memory);
  const cleared = [...blamed].flatMap(([cause, [first]]) =>
    first?.culprit && !remaining.has(cause) ? { cause, culprit: first.culprit } : [],
  );
  const closures = closeCauses(memory, open, facts);
  return { cleared, closures, breakages: tellWaiting(memory, open, follows, facts) };
}

function causesIn(memory: Memory): Map<string, Remembered[]> {
  return groupBy(
    [...memory.values()].filter(({ cause }) => cause),
    ({ cause = "" }) => cause,
  );
}

function waitingIn(memory: Memory): Remembered[] {
  return [...memory.values()].filter(({ cause, isOld }) => !cause && !isOld);
}

function closeCauses(memory: Memory, open: Set<string>, { endingOf }: BreakFacts): Closure[] {
  const waiting = groupBy(waitingIn(memory), ({ name }) => name);
  // A configuration that runs less often may still show the same failure.
  const lastsElsewhere = (problem: Problem): boolean =>
    waiting.get(problem.name)?.some((other) => overlap(problem, other)) ?? false;
  return [...causesIn(memory)].flatMap(([cause, problems]) => {
    if (problems.some((each) => open.has(keyOf(each)) || lastsElsewhere(each))) return [];
    const endings = problems.flatMap((problem) => endingOf(problem) ?? []);
    if (endings.length < problems.length) return [];
    for (const problem of problems) memory.delete(keyOf(problem));
    return { cause, culprit: problems[0]?.culprit, problems, endings };
  });
}

function tellWaiting(
  memory: Memory,
  open: Set<string>,
  follows: Map<string, string | undefined>,
  { now, waitMs }: BreakFacts,
): Breakage[] {
  const told = [...causesIn(memory)];
  const covers = told.map(([, problems]) => coverOf(problems));
  const untold = waitingIn(memory).filter(
    (each) => each.culprit || each.isRevoked || !covers.some((covered) => covered(each)),
  );
  const isDue = ({ isPending, since }: Remembered): boolean => !isPending || now - since >= waitMs;
  const groups = groupBy(untold, ({ culprit, isRevoked }) =>
    isRevoked ? "revoked" : (culprit ?? "unknown"),
  );
  return [...groups].flatMap(([group, waiting]) => {
    const due = waiting.filter(isDue);
    const [first] = due;
    if (!first) return [];
    const { culprit } = first;
    const fresh = culprit ? waiting : due;
    // People who heard only that main got slower must hear that it is red.
    const saysEnough = (problems: Problem[]): boolean =>
      problems[0]?.culprit === culprit && (keepRed(problems) || !keepRed(fresh));
    const [earlier, known = []] = told.find(([, each]) => culprit && saysEnough(each)) ?? [];
    const cause = earlier ?? `broke ${group} ${now}`;
    for (const problem of fresh) problem.cause = cause;
    return {
      cause,
      culprit,
      problems: [...known.filter((each) => open.has(keyOf(each))), ...fresh],
      isMore: earlier !== undefined,
      follows: fresh.map((each) => follows.get(keyOf(each))).find(Boolean),
    };
  });
}

/**
 * Gives the test for whether a problem without a culprit would only repeat this cause's notice. Such
 * a problem is told once it has a culprit of its own, or has outlasted the cause.
 */
function coverOf(told: Problem[]): (problem: Problem) => boolean {
  const names = new Set(told.map(({ name }) => name));
  const signatures = new Set(told.map(({ signature }) => signature).filter(Boolean));
  const ranges = [...new Map(told.map((each) => [`${each.good} ${each.bad}`, each])).values()];
  const { culprit, isRevoked } = told[0] as Problem;
  const isRed = keepRed(told);
  return (problem) => {
    if (isRevoked || (problem.keepsRed && !isRed)) return false;
    if (!culprit) return ranges.some((range) => overlap(range, problem));
    const isAlike = names.has(problem.name) || signatures.has(problem.signature);
    return isAlike && contains(problem, culprit);
  };
}
