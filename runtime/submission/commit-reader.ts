// Reads the project in a checked-out commit. Arguments and answers are plain data, so a served farm
// can do this on another thread.

import type { ContentApi } from "../../shared/api/ports.ts";
import { partOf } from "../../shared/content/left-out.ts";
import { StatCache } from "../../shared/content/stat-cache.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import { isWithin } from "../../shared/files/source-tree.ts";
import type { PrepareStep } from "../../shared/jobs/build.ts";
import type { Selection } from "../../shared/runs/run.ts";
import type { Project } from "../project/project.ts";
import { earlyScopesOf } from "../suites/selection/scope.ts";
import type { FoundVm } from "../vm/check-vm.ts";
import type { Borrowed } from "./borrowed.ts";
import { borrowedBy } from "./borrowed.ts";
import type { Checkout } from "./checkout.ts";
import { checkoutAt } from "./checkout.ts";
import { Sources } from "./sources.ts";

/** A part of a commit could not be had, which is no fault of the commit's. */
export class IncompleteCommit extends UsageError {}

/** Paths are from the project's root. */
export interface CommitFiles {
  root: string;
  tracked: string[];
  /** The submodules and LFS files that could not be had, each with a sentence on why. */
  absent: [path: string, why: string][];
}

export interface ShareOptions {
  /** --vm. */
  vm?: string;
  /** The step to run, or null for none. Default: the project's own. */
  prepare?: PrepareStep | null;
  /** The commit is untrusted, so nothing that it names outside itself is sent. */
  confined: boolean;
  /** Files that a test might miss, and that no commit has. */
  withheld: string[];
  recorded?: boolean;
}

export interface CommitReader {
  share(
    files: CommitFiles,
    selection: Selection,
    options: ShareOptions,
  ): ReturnType<Sources["share"]>;
  /** What a run of the configuration would now take from outside the commit. */
  borrowed(files: CommitFiles, configuration: string, vm?: string): Promise<Borrowed>;
}

export function commitReader(content: ContentApi): CommitReader {
  const stats = new StatCache();
  return {
    async share({ root, tracked, absent }, selection, { vm, prepare, withheld, ...sharing }) {
      const checkout = checkoutAt(root);
      requireNeeded(checkout.project, selection, absent);
      const step = prepare === undefined ? checkout.project.prepare : prepare;
      const sources = new Sources(checkout, selection, { vm, takes: "none", prepare: step });
      const lacking = [...withheld, ...absent.map(([path]) => `${path}/*`)];
      return sources.share({ ...sharing, content, stats, tracked, withheld: lacking });
    },
    async borrowed({ root, tracked }, configuration, vm) {
      const checkout = checkoutAt(root);
      return borrowedBy(checkout, partOf(tracked), vmOf(checkout, configuration, vm), stats.hash);
    },
  };
}

/** The VM that another commit would be given. Undefined if the farm builds it. */
export function vmOf(checkout: Checkout, configuration: string, vm?: string): FoundVm | undefined {
  const selection = { targets: [{ configuration, selectors: [] }], tests: [] };
  const [found] = new Sources(checkout, selection, { vm, takes: "none" }).vms.values();
  return found;
}

/** Anything else that is absent matters only to a case that looks for it. */
function requireNeeded(
  project: Project,
  selection: Selection,
  absent: CommitFiles["absent"],
): void {
  const needed = [
    ...earlyScopesOf(project, selection).flatMap(({ suites }) => suites.map(({ root }) => root)),
    ...project.toolchains.flatMap(({ vm, inputs }) => (vm ? [vm, ...inputs] : inputs)),
  ];
  for (const [path, why] of absent)
    if (needed.some((each) => isWithin(each, path) || isWithin(path, each)))
      throw new IncompleteCommit(why);
}
