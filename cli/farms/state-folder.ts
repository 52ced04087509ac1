// The embedded farm's folder, .farm/, which hides itself from git.

import fs from "node:fs";
import { join } from "node:path";
import { StatCache } from "../../shared/content/stat-cache.ts";
import { FarmError, systemCode } from "../../shared/errors/errors.ts";

/** This variable names another folder, as `farm with-history` does for its command. */
export const stateVariable = "FARM_STATE";

/** The folder's path, whether or not it exists. */
export function stateFolderOf(root: string): string {
  return process.env[stateVariable] || join(root, ".farm");
}

export function stateFolder(root: string): string {
  const folder = stateFolderOf(root);
  try {
    fs.mkdirSync(folder, { recursive: true });
    if (!fs.existsSync(join(folder, ".gitignore")))
      fs.writeFileSync(join(folder, ".gitignore"), "*\n");
  } catch (error) {
    throw new FarmError(
      `The embedded farm cannot keep its state in ${folder} (${systemCode(error)}).`,
    );
  }
  return folder;
}

/** A checkout that cannot be written to can still be sent to a farm. */
export function statCacheOf(root: string): StatCache {
  try {
    return new StatCache(join(stateFolder(root), "digests.json"));
  } catch (error) {
    if (error instanceof FarmError) return new StatCache();
    throw error;
  }
}
