import { openDatabase } from "../../shared/sqlite/sqlite.ts";

/** Opens a database for it, so it throws what any command would. */
export function sqliteVersion(): string {
  const db = openDatabase(":memory:", { migrations: [], durable: false });
  try {
    return db.prepare("SELECT sqlite_version()").pluck().get() as string;
  } finally {
    db.close();
  }
}
