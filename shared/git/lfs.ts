// Puts LFS content in the place of its pointers.

import fs from "node:fs";
import { join } from "node:path";
import { decodeName, onDisk } from "../files/file-names.ts";
import { type Git, GitFailed } from "./git.ts";
import { folderOfRepository, type Repository } from "./repositories.ts";

/** The filter would take its server from the commit's own .lfsconfig, which a review can write. */
export const withoutLfsFilter = {
  "filter.lfs.process": "",
  "filter.lfs.smudge": "",
  "filter.lfs.clean": "",
  "filter.lfs.required": "false",
};

const longestPointer = 1024;

function objectOf(file: string): string | undefined {
  const stats = fs.lstatSync(onDisk(file), { throwIfNoEntry: false });
  if (!stats?.isFile() || stats.size > longestPointer) return undefined;
  const text = fs.readFileSync(onDisk(file), "latin1");
  return /^version https:\/\/\S+\/spec\/v1\n(?:.*\n)*?oid sha256:([0-9a-f]{64})\n/.exec(text)?.[1];
}

/** `checkout` is at `commit`. A pointer whose content cannot be had is removed, and returned with the cause. */
export async function fillLfsFiles(
  repository: Repository,
  checkout: Git,
  commit: string,
): Promise<Map<string, string>> {
  const listed = await checkout
    .withEnvironment({ GIT_LITERAL_PATHSPECS: "0" })
    .run(["ls-files", "-z", "--", ":(attr:filter=lfs)"], { encoding: "latin1" });
  const absent = new Map<string, string>();
  if (listed === "") return absent;
  const store = join(await folderOfRepository(repository.git), "lfs/objects");
  let cause: string | undefined;
  for (const path of decodeName(listed).split("\0")) {
    const file = join(checkout.cwd, path);
    const id = objectOf(file);
    if (!id) continue;
    const content = join(store, id.slice(0, 2), id.slice(2, 4), id);
    if (!fs.existsSync(content)) cause ??= await fetchAll(repository, commit);
    if (fs.existsSync(content)) {
      const { mode } = fs.statSync(onDisk(file));
      fs.copyFileSync(content, onDisk(file), fs.constants.COPYFILE_FICLONE);
      fs.chmodSync(onDisk(file), mode);
    } else {
      fs.rmSync(onDisk(file));
      absent.set(path, `The LFS content of ${path} cannot be had: ${cause}`);
    }
  }
  return absent;
}

/** Returns what to say of content that is still missing afterwards. */
async function fetchAll(repository: Repository, commit: string): Promise<string> {
  try {
    await repository.fetchLfs(commit);
    return "git lfs did not fetch it";
  } catch (error) {
    if (error instanceof GitFailed) return error.message;
    throw error;
  }
}
