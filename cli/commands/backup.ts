import fs from "node:fs";
import { join, resolve } from "node:path";
import Database from "better-sqlite3";
import type { Command } from "commander";
import { FarmError, UsageError } from "../../core/errors.ts";
import { projectRoot } from "../checkout.ts";
import { example } from "../options.ts";
import { print } from "../terminal/output.ts";

export function define(command: Command): void {
  command
    .description(
      "copy a farm's history, runs and tokens, also while it runs; the copy is a data folder",
    )
    .argument("<folder>", "a new or empty one")
    .option(
      "--data <dir>",
      "the orchestrator's data folder (default: this project's embedded farm)",
    );
  example(command, "farm backup /backups/monday --data /var/lib/farm").action(
    (folder: string, options: { data?: string }) => {
      const data = resolve(options.data ?? join(projectRoot(), ".farm"));
      if (!fs.existsSync(join(data, "farm.db")))
        throw new UsageError(`There is no farm.db in ${data}; name the data folder with --data.`);
      fs.mkdirSync(folder, { recursive: true, mode: 0o700 });
      if (fs.readdirSync(folder).length > 0)
        throw new UsageError(`${folder} is not empty, and a backup overwrites nothing.`);
      const partial = join(folder, "farm.db.partial");
      const live = new Database(join(data, "farm.db"), { readonly: true, timeout: 30_000 });
      try {
        // One read transaction, so the copy is of one moment and the farm is never held up.
        live.prepare("VACUUM INTO ?").run(partial);
      } finally {
        live.close();
      }
      const copy = new Database(partial);
      const verdict = copy.pragma("quick_check", { simple: true });
      copy.pragma("journal_mode = WAL");
      copy.close();
      if (verdict !== "ok") throw new FarmError(`The copy is damaged: ${verdict}`);
      fs.renameSync(partial, join(folder, "farm.db"));
      if (fs.existsSync(join(data, "admin.token")))
        fs.copyFileSync(join(data, "admin.token"), join(folder, "admin.token"));
      print(`Backed up to ${folder}. To restore, use a copy of it as the data folder.`);
    },
  );
}
