import fs from "node:fs";
import { join, resolve } from "node:path";
import { copyDatabase, databaseFile } from "../../orchestrator/index.ts";
import { findRoot } from "../../runtime/registry.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import type { FarmCommand } from "../farm-command.ts";
import { requireHistory } from "../farms/no-history.ts";
import { dataOption } from "../farms/server-options.ts";
import { stateFolderOf } from "../farms/state-folder.ts";
import { print, warn } from "../terminal/output.ts";

export function define(command: FarmCommand): void {
  command
    .description(
      "copy a farm's history, runs and tokens, also while it runs; the copy is a data folder",
    )
    .argument("<folder>", "a new or empty one")
    .option(
      "--data <dir>",
      "the orchestrator's data folder (default: this project's embedded farm)",
    )
    .example("farm backup /backups/monday --data /var/lib/farm")
    .handler(backUp);
}

function backUp(folder: string, options: { data?: string }): void {
  const data = resolve(options.data ?? embeddedFolder());
  if (!fs.existsSync(join(data, databaseFile)))
    throw new UsageError(
      `There is no ${databaseFile} in ${data}; name the data folder with --data.`,
    );
  fs.mkdirSync(folder, { recursive: true, mode: 0o700 });
  if (fs.readdirSync(folder).length > 0)
    throw new UsageError(`${folder} is not empty, and a backup overwrites nothing.`);
  copyDatabase(data, folder);
  if (fs.existsSync(join(data, "admin.token")))
    fs.copyFileSync(join(data, "admin.token"), join(folder, "admin.token"));
  print(`Backed up to ${folder}, from ${data}. To restore, use a copy of it as the data folder.`);
}

/** Whoever forgets --data must not take the checkout's farm for the served one. */
function embeddedFolder(): string {
  const served = ["up", "orchestrator"]
    .map((role): string => dataOption(role).defaultValue)
    .filter((each) => fs.existsSync(join(each, databaseFile)));
  const such = served.length > 0 ? `, such as ${served.join(" or ")}` : "";
  const advice = `To back up a served farm, name its data folder with --data${such}.`;
  const root = findRoot(process.cwd());
  if (root === undefined) throw new UsageError(`${process.cwd()} is in no project. ${advice}`);
  requireHistory(root, advice);
  if (process.env.FARM_ADDRESS)
    warn([`This copies the checkout's embedded farm, not the one at FARM_ADDRESS. ${advice}`]);
  return stateFolderOf(root);
}
