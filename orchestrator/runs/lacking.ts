// A case that missed what its submitter has did not run as the submitter's would. That is the farm's
// trouble, and no result.

import { isAbsolute } from "node:path";
import { FarmError } from "../../core/errors.ts";
import { memoised } from "../../core/groups.ts";
import type { ShardJob, TaskReport } from "../../core/job.ts";
import { describeName, inTree, missing, notStarted } from "../../core/reads.ts";
import { lackingInputs, type Submission } from "../../core/run.ts";
import { count, escapeRegExp, someOf } from "../../core/words.ts";
import { decodeOmitted } from "../../proto/content/omitted.ts";
import { findOnPath } from "../../runtime/host/this-host.ts";

const mostNamed = 10;

export class Lacking {
  private readonly isInPlace: boolean;
  private readonly submitterHas: (name: string) => boolean;
  /** By what is lacking: the cases that missed it. */
  private readonly found = new Map<string, string[]>();

  constructor({ omitted = "" }: Submission, { root, vm }: Omit<ShardJob, "tasks">) {
    this.isInPlace = isAbsolute(root);
    const isOmitted = decodeOmitted(omitted);
    this.submitterHas = memoised((name: string) =>
      this.isInPlace
        ? name.startsWith("tool:") && findOnPath(name.slice("tool:".length)) !== undefined
        : isOmitted(name.replace(/^vm:/, `${vm.home}:`)),
    );
  }

  /** `isChange` says whether the report would give one. */
  in({ reads, executions }: TaskReport, isChange: boolean): string[] {
    if (!reads) return [];
    const failures = executions.filter(({ outcome }) => outcome !== "Pass");
    const wasNotStarted = failures.some(({ exitCode = 0 }) => notStarted.includes(exitCode));
    // Tools look around for much that they can do without, and nothing could send these.
    const isToBlame = (name: string): boolean => {
      const word = escapeRegExp(name.replace(/^tool:|^.*[:/]/s, ""));
      const mention = new RegExp(`(?<![\\w.-])${word}(?![\\w-])`);
      const isNamed = name.startsWith("vm:") || executions.some(({ log }) => mention.test(log));
      return wasNotStarted || (isChange && isNamed);
    };
    const outside = reads.sought.filter((name) =>
      isAbsolute(name)
        ? wasNotStarted && !this.isInPlace
        : (wasNotStarted || isChange) && this.submitterHas(name) && isToBlame(name),
    );
    if (this.isInPlace) return outside.map(describeName);
    const inside = reads.seen
      .filter(({ name, state }) => state === missing && inTree(name) && this.submitterHas(name))
      .map(({ name }) => name)
      .filter((name) => !reads.written.includes(name))
      .filter((name) => !/[:/]\.git(\/|$)/.test(name) || isToBlame(name));
    const libraries = (wasNotStarted ? failures : []).flatMap(
      ({ log }) => /error while loading shared libraries: ([^:\s]+)/.exec(log)?.[1] ?? [],
    );
    const names = [...inside, ...outside].map(describeName);
    return names.length > 0 ? names : libraries;
  }

  /** Returns whether there was anything to note. */
  note(caseName: string, names: string[]): boolean {
    for (const name of names) {
      const cases = this.found.get(name) ?? [];
      this.found.set(name, cases);
      cases.push(caseName);
    }
    return names.length > 0;
  }

  requireNone(): void {
    if (this.found.size === 0) return;
    const lines = [...this.found]
      .slice(0, mostNamed)
      .map(([name, cases]) => `  ${name}, for ${someOf(cases, 2)}`);
    if (this.found.size > mostNamed)
      lines.push(`  and ${count(this.found.size - mostNamed, "other")}`);
    const advice = this.isInPlace
      ? "Tests have only the system's folders on their PATH; install it there, or call it by its path."
      : "Send a file of the project with `git add`, `inputs` in farm.yaml or --send, and install a tool on the workers.";
    throw new FarmError([`${lackingInputs}:`, ...lines, advice].join("\n"));
  }
}
