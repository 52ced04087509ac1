// Opens a versioned SQLite file. Both the orchestrator's and the workers' stores use it.

import Database from "better-sqlite3";
import { FarmError, messageOf, systemCode } from "../errors/errors.ts";

export type Db = Database.Database;

export type Migration = string | ((db: Db) => void);

export interface Format {
  /** The migration at index n takes a file from version n to n + 1. Released ones never change. */
  migrations: Migration[];
  /** Whether a commit must survive a power cut, at the price of a sync for each. */
  durable: boolean;
}

const notBuilt =
  "SQLite's native part is missing, or is for another version of Node. npm 12 builds it only when " +
  "told to, so install the farm again with `npm install --global --allow-scripts=better-sqlite3 TARBALL`.";

export function openDatabase(path: string, { migrations, durable }: Format): Db {
  let db: Db | undefined;
  try {
    db = new Database(path, { timeout: 30_000 });
    migrate(db, path, migrations);
    db.pragma(`synchronous = ${durable ? "FULL" : "NORMAL"}`);
    db.pragma("foreign_keys = ON");
    return db;
  } catch (error) {
    db?.close();
    if (error instanceof FarmError) throw error;
    if (systemCode(error) === "ERR_DLOPEN_FAILED" || /locate the bindings/.test(messageOf(error)))
      throw new FarmError(notBuilt);
    throw new FarmError(`Cannot open the database ${path}: ${messageOf(error)}.`);
  }
}

function migrate(db: Db, path: string, migrations: Migration[]): void {
  const version = (): number => db.pragma("user_version", { simple: true }) as number;
  if (version() > migrations.length) {
    throw new FarmError(
      `${path} has format ${version()}, and this farm knows only up to ${migrations.length}; upgrade the farm.`,
    );
  }
  if (version() === migrations.length) return;
  if (version() === 0) db.pragma("auto_vacuum = INCREMENTAL");
  switchToWriteAheadLog(db);
  // The version is read again under the lock, because another process may be doing the same.
  db.transaction(() => {
    for (const migration of migrations.slice(version())) {
      if (typeof migration === "string") db.exec(migration);
      else migration(db);
    }
    db.pragma(`user_version = ${migrations.length}`);
  }).immediate();
}

/** This one pragma reports a busy file at once instead of waiting for it. */
function switchToWriteAheadLog(db: Db): void {
  for (let attempt = 1; ; attempt++) {
    try {
      db.pragma("journal_mode = WAL");
      return;
    } catch (error) {
      if (systemCode(error) !== "SQLITE_BUSY" || attempt === 200) throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 25);
    }
  }
}

/** Prepares each statement once. */
export function statements(
  db: Db,
): <Row = unknown>(sql: string) => Database.Statement<unknown[], Row> {
  const prepared = new Map<string, Database.Statement>();
  return <Row>(sql: string) => {
    const statement = prepared.get(sql) ?? db.prepare(sql);
    prepared.set(sql, statement);
    return statement as Database.Statement<unknown[], Row>;
  };
}
