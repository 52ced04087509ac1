// Names edits by what they do, so that they are known again after a rebase, a squash or a revert.

import { hash } from "node:crypto";
import { distinct, sum } from "../collections/groups.ts";
import type { Fingerprint } from "../history/history.ts";
import type { Span, Work } from "../history/work.ts";

/** The lines that are removed and added, by path. */
export type Edits = Map<string, { removed: string[]; added: string[] }>;

export interface WorkStep {
  commit: string;
  /** The ids that the step keeps through an amend. */
  origins: string[];
  edits: Edits;
}

/** Up to this size every run of steps gets a patch id, since any of them may be squashed. */
const squashLimits = { steps: 12, lines: 20_000 };
const keptLines = { head: 64, all: 5000 };

const digest = (text: string, length: number): string => hash("sha256", text).slice(0, length);

export function fingerprintOf(edits: Edits): Fingerprint {
  if (edits.size === 0) return { marks: [], undoes: [] };
  const patchId = (from: "removed" | "added", to: "removed" | "added"): string[] => {
    const files = [...edits].map(([path, edit]) =>
      JSON.stringify([path, edit[from].toSorted(), edit[to].toSorted()]),
    );
    return [`patch:${digest(files.sort().join(), 32)}`];
  };
  return { marks: patchId("removed", "added"), undoes: patchId("added", "removed") };
}

export function mergeFingerprints(fingerprints: Fingerprint[]): Fingerprint {
  const all = (key: keyof Fingerprint): string[] =>
    distinct(fingerprints.flatMap((each) => each[key]));
  return { marks: all("marks"), undoes: all("undoes") };
}

export function originId(...facts: string[]): string {
  return `origin:${digest(facts.join("\0"), 32)}`;
}

/** Both lists without the lines that they share. */
function cancelled(a: string[], b: string[]): [string[], string[]] {
  const less = (lines: string[], others: string[]): string[] => {
    const left = new Map<string, number>();
    for (const line of others) left.set(line, (left.get(line) ?? 0) + 1);
    return lines.filter((line) => {
      const times = left.get(line) ?? 0;
      left.set(line, times - 1);
      return times <= 0;
    });
  };
  return [less(a, b), less(b, a)];
}

/** What one commit would do in place of these two. */
function squashed(first: Edits, second: Edits): Edits {
  const edits = new Map(first);
  for (const [path, later] of second) {
    const earlier = first.get(path);
    if (!earlier) {
      edits.set(path, later);
      continue;
    }
    const [stayAdded, removed] = cancelled(earlier.added, later.removed);
    const [stayRemoved, added] = cancelled(earlier.removed, later.added);
    const edit = { removed: stayRemoved.concat(removed), added: stayAdded.concat(added) };
    if (edit.removed.length + edit.added.length === 0) edits.delete(path);
    else edits.set(path, edit);
  }
  return edits;
}

function spansOf(steps: Edits[]): Span[] {
  const lines = sum(
    steps.flatMap((edits) => [...edits.values()].map((e) => e.added.length + e.removed.length)),
  );
  const isFine = steps.length <= squashLimits.steps && lines <= squashLimits.lines;
  return steps.flatMap((_, from) => {
    let edits: Edits = new Map();
    return steps.slice(from, isFine ? undefined : from + 1).flatMap((step, more) => {
      edits = squashed(edits, step);
      return fingerprintOf(edits).marks.map((mark) => ({ from, to: from + more + 1, mark }));
    });
  });
}

/** Two edits of one line remove the same text, so only what is added tells them apart. */
function linesOf(edits: Edits, most: number): string[] {
  const side = (key: "added" | "removed"): string[] =>
    [...edits].flatMap(([path, edit]) =>
      edit[key].slice(0, most).map((l) => `${key}${path}\0${l}`),
    );
  const added = side("added");
  const lines =
    most === keptLines.all || added.length === 0 ? added.concat(side("removed")) : added;
  return distinct(lines.slice(0, most).map((line) => digest(line, 10)));
}

export interface WorkEdits {
  /** The commit that is checked out. This may be a merge, or a recorded commit. */
  head: string;
  /** The work's commits, oldest first. */
  commits: WorkStep[];
  /** What is not committed: without the untracked files and with them, for either may be. */
  uncommitted: Edits[];
  /** The whole work against where it starts, as git sees that, in the same variants. */
  whole: Edits[];
}

export function workOf({ head, commits, uncommitted, whole }: WorkEdits): Work {
  const loose = uncommitted.filter(({ size }) => size > 0);
  const steps = commits.length + Math.min(1, loose.length);
  const patches = commits.map(({ edits }) => edits);
  const isCommitted = commits.length > 0 && (uncommitted[0]?.size ?? 0) === 0;
  const spans = [
    ...commits.map(({ commit }, at) => ({ from: 0, to: at + 1, mark: `commit:${commit}` })),
    ...(isCommitted ? [{ from: 0, to: steps, mark: `commit:${head}` }] : []),
    ...(loose.length > 0 ? uncommitted.map((last) => [...patches, last]) : [patches]).flatMap(
      spansOf,
    ),
    ...whole.flatMap((edits) =>
      fingerprintOf(edits).marks.map((mark) => ({ from: 0, to: steps, mark })),
    ),
  ];
  const known = commits.map(({ commit, origins, edits }) => [
    `commit:${commit}`,
    ...origins,
    ...fingerprintOf(edits).marks,
  ]);
  const last = (isCommitted ? patches.at(-1) : loose[0]) ?? new Map();
  const lastIds = isCommitted ? (known.pop() ?? []) : fingerprintOf(last).marks;
  return {
    steps,
    spans: [...new Map(spans.map((span) => [Object.values(span).join(), span])).values()],
    head: steps === 0 ? [`nothing:${head}`] : lastIds,
    body: known.flat(),
    headLines: linesOf(last, keptLines.head),
    lines: linesOf(whole.at(-1) ?? [...patches, last].reduce(squashed), keptLines.all),
  };
}
