// Tells a farm that has been used from a folder without one, or with one that was only ever opened.

import fs from "node:fs";
import { join } from "node:path";
import Database from "better-sqlite3";
import { databaseFile } from "./store.ts";

/** Every schema has these tables. An import fills the last two without a run. */
const anyRow = `SELECT 1 FROM runs UNION ALL SELECT 1 FROM commits UNION ALL SELECT 1 FROM tests
  LIMIT 1`;

/** Whether the data folder has runs or history. It makes no database, and migrates none. */
export function holdsHistory(folder: string): boolean {
  const file = join(folder, databaseFile);
  if (!fs.existsSync(file)) return false;
  let db: Database.Database | undefined;
  try {
    db = new Database(file, { fileMustExist: true, timeout: 30_000 });
    return db.prepare(anyRow).get() !== undefined;
  } catch {
    // Whoever goes on to open a damaged or newer database says what is wrong with it.
    return true;
  } finally {
    db?.close();
  }
}
