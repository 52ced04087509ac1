// What one run may take, so that it cannot stop the others. docs/running.md has the same table.

import { getEnvironmentData, setEnvironmentData } from "node:worker_threads";
import { memoised } from "../collections/groups.ts";
import { OverLimit, UsageError } from "../errors/errors.ts";
import { onDisk } from "../files/file-names.ts";
import { number, suggesting } from "../text/text.ts";

interface Limit {
  most: number;
  /** What is counted, in words that follow the number. */
  of: string;
  advice: string;
  /** A system sets the limit, so an operator cannot move it. */
  isFixed?: boolean;
}

const shorten = "Shorten it";
const limits = {
  files: { most: 1_000_000, of: "files in a snapshot", advice: "Send fewer", isFixed: true },
  "name-bytes": { most: 255, of: "bytes in a file's name", advice: shorten, isFixed: true },
  // Linux takes 4,095, and a worker puts its own folders in front.
  "path-bytes": { most: 3072, of: "bytes in a path", advice: shorten, isFixed: true },
  "case-name": { most: 1024, of: "characters in a case's name", advice: shorten },
  cases: { most: 250_000, of: "cases in a configuration", advice: "Select fewer" },
  "expanded-mb": {
    most: 1024,
    of: "MB of multitests, counted once for each case",
    advice: "Split the largest multitests into several files",
  },
  "plan-mb": {
    most: 256,
    of: "MB of commands, expected output and expected errors",
    advice: "Expect less output, or select fewer cases",
  },
  "reading-seconds": {
    most: 300,
    of: "seconds for reading",
    advice: "Select less, or look for huge files and for links that multiply folders",
  },
  "reading-mb": {
    most: 2048,
    of: "MB of memory for reading",
    advice: "Select less, or look for huge files and for links that multiply folders",
  },
  "pattern-seconds": {
    most: 10,
    of: "seconds in slow patterns",
    advice: "Avoid a repeat inside a repeat, as in (a+)+",
  },
  "changed-cases": {
    most: 50_000,
    of: "changed cases in a configuration",
    advice: "Fix what changes them, or list them in a status file",
  },
  "test-methods": { most: 50_000, of: "methods in a test", advice: "Split the test" },
  "run-methods": { most: 500_000, of: "methods in a run", advice: "Select fewer tests" },
  "failed-methods": {
    most: 50_000,
    of: "failing methods in a run",
    advice: "Fix what makes them fail, or select fewer tests",
  },
  "rerun-mb": {
    most: 256,
    of: "MB of logs in one round of reruns",
    advice: "Print less in the tests that fail or are edited",
  },
} satisfies Record<string, Limit>;

export type LimitName = keyof typeof limits;

export const megabyte = 2 ** 20;

const movable = Object.keys(limits).filter((name) => !(limits[name as LimitName] as Limit).isFixed);

const parseLimits = memoised((given: string): Partial<Record<LimitName, number>> => {
  const entries = given.split(",").filter(Boolean);
  return Object.fromEntries(
    entries.map((entry) => {
      const [name = "", value] = entry.trim().split("=");
      if (!movable.includes(name))
        throw new UsageError(
          `FARM_LIMITS cannot set "${name}"${suggesting(name, movable, `; it takes ${movable.join(", ")}.`)}`,
        );
      // A timer holds no more seconds.
      if (Number(value) > 0 && Number(value) <= (name.endsWith("seconds") ? 2e6 : 1e12))
        return [name, Number(value)];
      throw new UsageError(`In FARM_LIMITS, ${name} needs a number above 0, as in ${name}=1000.`);
    }),
  );
});

const sharedKey = "farm: shared between runs";

/** Makes the movable limits apply in this process, and in the threads that it starts. Returns the undoing. */
export function protectOtherRuns(): () => void {
  setEnvironmentData(sharedKey, true);
  return () => setEnvironmentData(sharedKey, false);
}

/** In a process that nobody shares, a movable limit is infinite unless FARM_LIMITS sets it. */
export function limitOf(name: LimitName): number {
  const { FARM_LIMITS = "", FARM_PLANNING_SECONDS: seconds } = process.env;
  const given = seconds ? `reading-seconds=${seconds},${FARM_LIMITS}` : FARM_LIMITS;
  const { most, isFixed }: Limit = limits[name];
  return parseLimits(given)[name] ?? (isFixed || getEnvironmentData(sharedKey) ? most : Infinity);
}

/** `subject` names the file, or whatever else passed the limit. */
export function overLimit(name: LimitName, subject: string): OverLimit {
  const { of, advice, isFixed }: Limit = limits[name];
  const otherwise = isFixed ? "" : `, or have \`${name}\` raised in the farm's FARM_LIMITS`;
  return new OverLimit(
    `${abridged(subject)} goes over the farm's limit of ${number(limitOf(name))} ${of}. ${advice}${otherwise}.`,
  );
}

/** A note must leave room for its cause, even in a commit status. */
function abridged(subject: string): string {
  const text = subject.length > 200 ? `${subject.slice(0, 120)}…${subject.slice(-60)}` : subject;
  return text.replace(/\p{Surrogate}/gu, "");
}

/** Throws unless every worker can make a file at this path from a project's root. */
export function requireShortPath(path: string, subject = path): void {
  // No character takes more than three bytes for each of its code units.
  if (3 * path.length <= limits["name-bytes"].most) return;
  const isOver = (text: string, name: LimitName): boolean =>
    Buffer.byteLength(onDisk(text)) > limits[name].most;
  if (isOver(path, "path-bytes")) throw overLimit("path-bytes", subject);
  if (path.split("/").some((name) => isOver(name, "name-bytes")))
    throw overLimit("name-bytes", subject);
}
