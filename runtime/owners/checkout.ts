// The owners files of a checkout on this machine.

import { relative } from "node:path";
import { realPath } from "../../shared/files/file-names.ts";
import { Git, unlessGitFails } from "../../shared/git/git.ts";
import { trackedFiles } from "../../shared/git/head.ts";
import { DiskTree } from "../files/disk-tree.ts";
import { findOwnersFiles, type OwnersTexts } from "./ownership.ts";

/** Only the files that git tracks count. They may lie above the project's `root`. */
export async function ownersFilesOfCheckout(root: string): Promise<OwnersTexts> {
  const top = await new Git(root).tryRun(["rev-parse", "--show-toplevel"]);
  if (top === undefined) return { folder: "", files: [], problems: [] };
  const folder = relative(top, realPath(root));
  const tracked = (await unlessGitFails(trackedFiles(new Git(top)))) ?? [];
  return findOwnersFiles(new DiskTree(top), tracked, folder && `${folder}/`);
}
