// A checkout whose embedded farm has no history is most often not the farm that was meant. So a
// command that needs history says so, and leaves no empty farm behind for the next one to trust.

import fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { holdsHistory } from "../../orchestrator/index.ts";
import type { Teardown } from "../../shared/async/teardown.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import { warn } from "../terminal/output.ts";
import { stateFolder, stateFolderOf } from "./state-folder.ts";

const lack = (root: string): string =>
  `This checkout's embedded farm has no runs or history (${stateFolderOf(root)})`;

/** For a command whose empty output could be kept in place of a real one. */
export function requireHistory(root: string, advice: string): void {
  if (!holdsHistory(stateFolderOf(root))) throw new UsageError(`${lack(root)}. ${advice}`);
}

/** Returns whether there is history. */
export function warnWithoutHistory(root: string, advice: string): boolean {
  const hasHistory = holdsHistory(stateFolderOf(root));
  if (!hasHistory) warn([`${lack(root)}. ${advice}`]);
  return hasHistory;
}

export const nameServedFarm = "For a served farm, pass --farm HOST:PORT or set FARM_ADDRESS.";

/** The state folder or, if that has no history, a temporary one. Scripts thus still get their empty lists. */
export function folderWithHistory(root: string, teardown: Teardown): string {
  if (warnWithoutHistory(root, nameServedFarm)) return stateFolder(root);
  const folder = fs.mkdtempSync(join(tmpdir(), "farm-empty-"));
  teardown.defer(() => fs.rmSync(folder, { recursive: true, force: true }));
  return folder;
}
