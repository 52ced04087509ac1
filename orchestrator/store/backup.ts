// Copies a database that may be in use.

import fs from "node:fs";
import { join } from "node:path";
import Database from "better-sqlite3";
import { FarmError } from "../../shared/errors/errors.ts";
import { databaseFile } from "./store.ts";
import { noticesSince } from "./tables/notice-table.ts";

/** `from` and `to` are data folders. The copy gets its name only once it is whole. */
export function copyDatabase(from: string, to: string): void {
  const partial = join(to, `${databaseFile}.partial`);
  const live = new Database(join(from, databaseFile), { readonly: true, timeout: 30_000 });
  try {
    // This is one read transaction, so the copy is of one moment and the farm is never held up.
    live.prepare("VACUUM INTO ?").run(partial);
  } finally {
    live.close();
  }
  const copy = new Database(partial);
  const verdict = copy.pragma("quick_check", { simple: true });
  // The farm goes on sending notices after this moment, and a restored copy must not repeat them.
  if (verdict === "ok") copy.prepare("DELETE FROM settings WHERE name = ?").run(noticesSince);
  copy.pragma("journal_mode = WAL");
  copy.close();
  if (verdict !== "ok") throw new FarmError(`The copy is damaged: ${verdict}`);
  fs.renameSync(partial, join(to, databaseFile));
}
