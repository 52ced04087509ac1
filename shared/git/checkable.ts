// Refuses a commit that would harm the folder or the disk that it is checked out on.

import { sum } from "../collections/groups.ts";
import { OverLimit } from "../errors/errors.ts";
import { decodeName } from "../files/file-names.ts";
import { limitOf, overLimit, requireShortPath } from "../runs/limits.ts";
import { type Git, GitFailed } from "./git.ts";

/** A few small objects can stand for billions of files, so a commit is measured before git writes any. */
const maxGiB = 32;

export async function requireCheckable(git: Git, commit: string): Promise<void> {
  const tooMany = overLimit("files", "The commit");
  const listing = await git
    .run(["ls-tree", "-r", "-l", "-z", "--full-tree", commit], { encoding: "latin1" })
    .catch((error: unknown) => {
      throw error instanceof GitFailed && /maxBuffer/.test(error.message) ? tooMany : error;
    });
  const sizes: number[] = [];
  for (const [, size, path = ""] of listing.matchAll(/ (\d+|-)\t([^\0]*)\0/g)) {
    if (sizes.push(Number(size) || 0) > limitOf("files")) throw tooMany;
    requireShortPath(decodeName(path));
    if (/(^|\/)(\.git|\.\.?)(\/|$)/i.test(path))
      throw new OverLimit(`Git refuses to check out the path ${decodeName(path)}; rename it.`);
  }
  if (sum(sizes) > maxGiB * 2 ** 30)
    throw new OverLimit(`The commit's files take more than ${maxGiB} GiB, which is the limit.`);
}
