// Reads the project in a checked-out commit. Arguments and answers are plain data, so a served farm
// can do this on another thread.

import type { ContentApi } from "../../shared/api/ports.ts";
import { includedPaths } from "../../shared/content/left-out.ts";
import { StatCache } from "../../shared/content/stat-cache.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import { isWithin } from "../../shared/files/source-tree.ts";
import type { Selection } from "../../shared/runs/run.ts";
import type { Project } from "../project/project.ts";
import { earlyScopesOf } from "../suites/selection/scope.ts";
import type { FoundVm } from "../vm/check-vm.ts";
import { type Borrowed, borrowedBy } from "./borrowed.ts";
import { type Checkout, checkoutAt } from "./checkout.ts";
import { type SharedSources, type ShareOptions, Sources, type VmChoice } from "./sources.ts";

/** A part of a commit could not be had, which is no fault of the commit's. */
export class IncompleteCommit extends UsageError {}

/** The files of a checked-out commit, with paths from the project's root. */
export interface CommitFiles {
  root: string;
  tracked: string[];
  /** The submodules and LFS files that could not be had, each with a sentence on why. */
  absent: [path: string, why: string][];
}

type Options = Omit<VmChoice, "takes"> & Pick<ShareOptions, "confined" | "withheld" | "recorded">;

export interface CommitReader {
  share(files: CommitFiles, selection: Selection, options: Options): Promise<SharedSources>;
  /** What a run of the configuration would now take from outside the commit. */
  borrowed(files: CommitFiles, configuration: string, vm?: string): Promise<Borrowed>;
}

export function commitReader(content: ContentApi): CommitReader {
  const stats = new StatCache();
  return {
    async share(files, selection, { vm, prepare, withheld = [], ...rest }) {
      const { root, tracked, absent } = files;
      const checkout = checkoutAt(root);
      requireNeeded(checkout.project, selection, files);
      const step = prepare === undefined ? checkout.project.prepare : prepare;
      const sources = new Sources(checkout, selection, { vm, takes: "none", prepare: step });
      const lacking = [...withheld, ...absent.map(([path]) => `${path}/*`)];
      return sources.share({ ...rest, content, stats, tracked, withheld: lacking });
    },
    async borrowed({ root, tracked }, configuration, vm) {
      const checkout = checkoutAt(root);
      return borrowedBy(
        checkout,
        includedPaths(tracked),
        vmOf(checkout, configuration, vm),
        stats.hash,
      );
    },
  };
}

/** The VM that another commit would be given. Undefined if the farm builds it. */
export function vmOf(checkout: Checkout, configuration: string, vm?: string): FoundVm | undefined {
  const selection = { targets: [{ configuration, selectors: [] }], tests: [] };
  const [found] = new Sources(checkout, selection, { vm, takes: "none" }).vms.values();
  return found;
}

/** Fails if a suite or a toolchain needs an absent path. A case reports any other that it misses. */
function requireNeeded(project: Project, selection: Selection, { absent }: CommitFiles): void {
  const needed = [
    ...earlyScopesOf(project, selection).flatMap(({ suites }) => suites.map(({ root }) => root)),
    ...project.toolchains.flatMap(({ vms, inputs }) => [...vms.filter(Boolean), ...inputs]),
  ];
  for (const [path, why] of absent)
    if (needed.some((each) => isWithin(each, path) || isWithin(path, each)))
      throw new IncompleteCommit(why);
}
