// Follows whether a review's own work has reached a sandbox. From then on the review could have left
// anything there, in a file or in a warm process, so no result of that sandbox is for other reviews.

import { type EditedPaths, isAmong } from "../../shared/jobs/edited.ts";
import type { Task } from "../../shared/jobs/job.ts";
import { type Reads, splitTreePath } from "../../shared/jobs/reads.ts";

export class Exposure {
  isExposed = false;
  private edited?: EditedPaths;

  /** Without `edited`, anything in the tasks may be the review's. */
  noteStart(tasks: Task[], edited?: EditedPaths): void {
    this.edited = edited;
    this.isExposed ||= !edited || tasks.some(({ isEdited }) => isEdited);
  }

  noteReads({ seen, unseen }: Reads): void {
    const { edited } = this;
    if (this.isExposed || !edited?.paths.length) return;
    this.isExposed =
      unseen !== undefined ||
      seen.some(({ name }) => {
        const [tree, path = ""] = splitTreePath(name) ?? [];
        return tree === "root" && isAmong(edited, path);
      });
  }
}
