import fs from "node:fs";
import { join, resolve } from "node:path";
import { copyDatabase, databaseFile } from "../../orchestrator/index.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import { projectRoot } from "../arguments/checkout.ts";
import type { FarmCommand } from "../farm-command.ts";
import { stateFolder } from "../farms/state-folder.ts";
import { print } from "../terminal/output.ts";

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
  const data = resolve(options.data ?? stateFolder(projectRoot()));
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
  print(`Backed up to ${folder}. To restore, use a copy of it as the data folder.`);
}
