import { openDatabase } from "../../shared/sqlite/sqlite.ts";

/** Opens a database to ask, so a broken installation fails here as it would in any command. */
export function sqliteVersion(): string {
  const db = openDatabase(":memory:", { migrations: [], durable: false });
  try {
    return db.prepare("SELECT sqlite_version()").pluck().get() as string;
  } finally {
    db.close();
  }
}
