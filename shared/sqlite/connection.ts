// What the tables of a store share. Nothing outside the store gets one, so nothing there can run SQL.

import { type Db, statements } from "./sqlite.ts";

export class Connection {
  readonly sql: ReturnType<typeof statements>;

  private readonly remembering: (() => void)[] = [];
  private readonly transaction: (work: () => unknown) => unknown;

  constructor(readonly file: Db) {
    this.sql = statements(file);
    this.transaction = file.transaction((work: () => unknown) => work()).immediate;
  }

  /** Takes the write lock at the start, so that it waits for another process instead of failing. */
  write<T>(work: () => T): T {
    try {
      return this.transaction(work) as T;
    } catch (error) {
      for (const forget of this.remembering) forget();
      throw error;
    }
  }

  /** For a table that keeps ids in memory. After a rollback they will be given to other rows. */
  onRollback(forget: () => void): void {
    this.remembering.push(forget);
  }
}

/** A column or setting that holds JSON, or nothing. */
export function fromJson<T>(json: string | null | undefined): T | undefined {
  return JSON.parse(json ?? "null") ?? undefined;
}

/** SQLite has NULL where the core's types leave a field out. */
export function withoutNulls<T extends object>(row: T): T {
  for (const key in row) if (row[key] === null) delete row[key];
  return row;
}

/** As ranges, which an index can serve and in which no character is special. */
export function prefixCondition(
  column: string,
  prefixes: string[],
): [sql: string, values: string[]] {
  if (prefixes.length === 0) return ["1", []];
  return [
    `(${prefixes.map(() => `${column} >= ? AND ${column} < ?`).join(" OR ")})`,
    prefixes.flatMap((prefix) => [prefix, `${prefix}\u{10ffff}`]),
  ];
}
