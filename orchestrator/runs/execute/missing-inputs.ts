// Finds the cases that missed a tool, or a file that their submitter has. Such a case did not run as
// it was meant to, which is the farm's trouble and not a result.

import { isAbsolute } from "node:path";
import { distinct, memoised } from "../../../shared/collections/groups.ts";
import { decodeOmitted } from "../../../shared/content/omitted.ts";
import { findOnPath } from "../../../shared/host/this-host.ts";
import type { Execution, ShardJob, TaskReport } from "../../../shared/jobs/job.ts";
import {
  describeName,
  missing,
  notStartedCodes,
  type Reads,
  splitTreePath,
} from "../../../shared/jobs/reads.ts";
import { InputsMissing, notePrefixes } from "../../../shared/runs/ending.ts";
import type { Submission } from "../../../shared/runs/run.ts";
import { count, escapeRegExp, someOf } from "../../../shared/text/text.ts";
import type { JudgedTest } from "../judge/finished-test.ts";

const mostNamed = 10;

export class MissingInputs {
  private readonly isInPlace: boolean;
  private readonly submitterHas: (name: string) => boolean;
  /** The cases that missed each file or tool, by that file's or tool's name. */
  private readonly found = new Map<string, string[]>();

  constructor(
    { omitted = "" }: Submission,
    private readonly shard: Omit<ShardJob, "tasks">,
  ) {
    this.isInPlace = isAbsolute(shard.root);
    const isOmitted = decodeOmitted(omitted);
    this.submitterHas = memoised((name: string) =>
      this.isInPlace
        ? name.startsWith("tool:") && findOnPath(name.slice("tool:".length)) !== undefined
        : isOmitted(name.replace(/^vm:/, `${shard.vm.home}:`)),
    );
  }

  /** Names the inputs that a report's case missed. `tests` are the report's results. */
  lackedBy({ reads, executions }: TaskReport, tests: JudgedTest[]): string[] {
    if (!reads) return [];
    const unstarted = executions.filter(
      ({ outcome, exitCode = 0 }) =>
        outcome !== "Pass" &&
        notStartedCodes.includes(exitCode) &&
        !(exitCode in this.shard.exitCodes),
    );
    const isNewFailure = tests.some(({ result }) => result.changed && result.actual !== "Pass");
    // Programs look for much that they do not need, so a miss counts only if it explains a failure.
    const isToBlame = (name: string): boolean =>
      (unstarted.length > 0 || isNewFailure) &&
      (name.startsWith("vm:") || unstarted.length > 0 || isMentioned(name, executions));
    const isUnsendable = (name: string): boolean => /[:/]\.git(\/|$)/.test(name);
    const names = [
      ...this.unsent(reads).filter((name) => !isUnsendable(name) || isToBlame(name)),
      ...reads.sought.filter((name) => isToBlame(name) && this.submitterHas(name)),
    ];
    if (names.length > 0) return names.map(describeName);
    // A failure that is on record as such says nothing new, but a test may also expect to fail.
    const matters = isNewFailure || tests[0]?.result.actual === "Pass";
    return matters && unstarted.length > 0 ? programsMissedBy(unstarted, reads) : [];
  }

  note(caseName: string, lacked: string[]): void {
    for (const name of lacked) {
      const cases = this.found.get(name) ?? [];
      this.found.set(name, cases);
      cases.push(caseName);
    }
  }

  requireNone(): void {
    if (this.found.size === 0) return;
    const lines = [...this.found]
      .slice(0, mostNamed)
      .map(([name, cases]) => `  ${name}, for ${someOf(distinct(cases), 2)}`);
    if (this.found.size > mostNamed)
      lines.push(`  and ${count(this.found.size - mostNamed, "other")}`);
    if (!this.isInPlace)
      lines.push("Send a file of the project with `git add`, `inputs` in farm.yaml or --send.");
    lines.push(
      "A tool must be in the system's folders where tests run; if exit code 127 is the VM's own, list it under `exit-codes`.",
    );
    const note = [`${notePrefixes.inputsMissing}:`, ...lines].join("\n");
    throw new InputsMissing(note, [...this.found.keys()].slice(0, mostNamed));
  }

  private unsent({ seen, written }: Reads): string[] {
    return (this.isInPlace ? [] : seen)
      .filter(
        ({ name, state }) => state === missing && splitTreePath(name) && this.submitterHas(name),
      )
      .map(({ name }) => name)
      .filter((name) => !written.includes(name));
  }
}

function isMentioned(name: string, executions: Execution[]): boolean {
  const word = escapeRegExp(name.replace(/^.*[:/]/s, "").replace(/^\.git$/, "git"));
  const mention = new RegExp(`(?<![\\w-])${word}(?![\\w-])`);
  return executions.some(({ log }) => mention.test(log));
}

/** A missing program of the project's own is the commit's doing, and so a result. */
function programsMissedBy(unstarted: Execution[], { sought }: Reads): string[] {
  const programs = sought.filter((name) => !splitTreePath(name));
  const named = programs.filter((name) => isMentioned(name, unstarted));
  const libraries = unstarted.flatMap(
    ({ log }) => /error while loading shared libraries: ([^:\s]+)/.exec(log)?.[1] ?? [],
  );
  return [
    ...(named.length + libraries.length > 0 ? named : programs).map(describeName),
    ...libraries,
  ];
}
