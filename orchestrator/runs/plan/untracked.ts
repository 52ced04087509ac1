// A recorded result stands for its commit, so the run names the untracked files that it used.

import { isAbsolute } from "node:path";
import { distinct, memoised } from "../../../shared/collections/groups.ts";
import { derivedFolders, folderOf, isWithin } from "../../../shared/files/source-tree.ts";
import { type Reads, splitTreePath } from "../../../shared/jobs/reads.ts";
import type { Submission } from "../../../shared/runs/run.ts";
import { someOf } from "../../../shared/text/text.ts";
import type { Plan } from "./plan.ts";

/** Returns the untracked files among tracked inputs, such as objects left by a local `make`. */
function untrackedWithin(inputs: string[], { untracked = [] }: Submission): string[] {
  return untracked.filter(
    (path) => !isAbsolute(path) && inputs.some((input) => path !== input && isWithin(path, input)),
  );
}

/** Whether untracked files went into a configuration's build, so its VM may not be the commit's. */
export function isBuiltWithUntracked({ configurations, submission }: Plan, name: string): boolean {
  const planned = configurations.find(({ configuration }) => configuration.name === name);
  return untrackedWithin(planned?.build?.inputPaths ?? [], submission).length > 0;
}

export class UntrackedUse {
  private readonly untracked: Set<string>;
  private readonly used = new Set<string>();
  private readonly isUntracked: (path: string) => boolean = memoised(
    (path: string) => path !== "" && (this.untracked.has(path) || this.isUntracked(folderOf(path))),
  );

  constructor(private readonly plan: Plan) {
    this.untracked = new Set(plan.submission.untracked);
  }

  note({ seen }: Reads): void {
    for (const { name, state } of this.untracked.size > 0 ? seen : []) {
      const [tree, path = ""] = splitTreePath(name) ?? [];
      const isFile = tree === "root" && /^(file|link)/.test(state);
      if (isFile && this.isUntracked(path)) this.used.add(path);
    }
  }

  remarks(): string[] {
    const { submission, configurations } = this.plan;
    const inputs = configurations.flatMap(({ build }) => build?.inputPaths ?? []);
    const built = [...untrackedWithin(inputs, submission), ...inputs.filter(this.isUntracked)];
    const read = [...[...this.untracked].filter(isAbsolute), ...this.used].filter(
      (path) => !path.split("/").some((part) => derivedFolders.has(part)),
    );
    const sentence = (start: string, paths: string[]): string[] =>
      paths.length > 0 ? [`${start} files that git does not track: ${someOf(paths.sort())}.`] : [];
    return [...sentence("The build was given", distinct(built)), ...sentence("Tests used", read)];
  }
}
