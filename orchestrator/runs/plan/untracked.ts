// A recorded result stands for its commit, so the run says what it used that the commit does not hold.

import { isAbsolute } from "node:path";
import { memoised } from "../../../shared/collections/groups.ts";
import { derivedFolders, folderOf, isWithin } from "../../../shared/files/source-tree.ts";
import { inTree, type Reads } from "../../../shared/jobs/reads.ts";
import type { Submission } from "../../../shared/runs/run.ts";
import { someOf } from "../../../shared/text/text.ts";
import type { Plan, PlannedConfiguration } from "./plan.ts";

const buildInputsOf = ({ build }: PlannedConfiguration): string[] => build?.inputPaths ?? [];

/** Untracked files among tracked inputs, such as objects from a `make` in the checkout. */
function straysIn(inputs: string[], { untracked = [] }: Submission): string[] {
  return untracked.filter(
    (path) => !isAbsolute(path) && inputs.some((input) => path !== input && isWithin(path, input)),
  );
}

/** The configurations whose VM may then not be the commit's own. */
export function builtWithStrays({ configurations, submission }: Plan): string[] {
  return configurations
    .filter((planned) => straysIn(buildInputsOf(planned), submission).length > 0)
    .map(({ configuration }) => configuration.name);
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
      const [tree, path = ""] = inTree(name) ?? [];
      const isFile = tree === "root" && /^(file|link)/.test(state);
      if (isFile && this.isUntracked(path)) this.used.add(path);
    }
  }

  remarks(): string[] {
    const { submission, configurations } = this.plan;
    const inputs = configurations.flatMap(buildInputsOf);
    const untracked = [...this.untracked];
    const built = [...straysIn(inputs, submission), ...inputs.filter(this.isUntracked)];
    const read = [...untracked.filter((path) => isAbsolute(path)), ...this.used].filter(
      (path) => !path.split("/").some((part) => derivedFolders.has(part)),
    );
    const sentence = (start: string, paths: string[]): string[] =>
      paths.length > 0 ? [`${start} files that git does not track: ${someOf(paths.sort())}.`] : [];
    return [
      ...sentence("The build was given", [...new Set(built)]),
      ...sentence("Tests used", read),
    ];
  }
}
