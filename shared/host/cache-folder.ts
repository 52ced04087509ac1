// Finds the folder in which the user's programs keep what they can make or fetch again.

import { homedir } from "node:os";
import { join } from "node:path";

export function userCacheFolder(): string {
  return process.env.XDG_CACHE_HOME || join(homedir(), ".cache");
}
