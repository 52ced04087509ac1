// What the tables of a store share. Nothing outside the store gets one, so nothing there can run SQL.

import { partOf } from "../text/name-patterns.ts";
import { type Db, statements } from "./sqlite.ts";

export class Connection {
  /** Prepares each statement once. One SQL text must always be read through the same method. */
  readonly sql: ReturnType<typeof statements>;

  private readonly rollbackListeners: (() => void)[] = [];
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
      for (const listener of this.rollbackListeners) listener();
      throw error;
    }
  }

  /** A table that keeps ids in memory must forget them, since a rollback frees them for other rows. */
  onRollback(listener: () => void): void {
    this.rollbackListeners.push(listener);
  }

  /** Returns whether the statement changed any row. */
  run(sql: string, ...values: unknown[]): boolean {
    return this.sql(sql).run(...values).changes > 0;
  }

  /** Returns the new row's id. */
  insert(sql: string, ...values: unknown[]): number {
    return Number(this.sql(sql).run(...values).lastInsertRowid);
  }

  exists(sql: string, ...values: unknown[]): boolean {
    return this.sql(sql).get(...values) !== undefined;
  }

  /** The first row, as an object without its NULL columns. */
  get<Row>(sql: string, ...values: unknown[]): Row | undefined {
    return withoutNulls(this.sql<Row>(sql).get(...values));
  }

  /** Every row, as an object without its NULL columns. */
  all<Row>(sql: string, ...values: unknown[]): Row[] {
    const rows = this.sql<Row>(sql).all(...values);
    return rows.map(withoutNulls);
  }

  /** Every row as an array, which is much faster than an object. */
  arrays<Row extends unknown[]>(sql: string, ...values: unknown[]): Row[] {
    const statement = this.sql<Row>(sql).raw();
    return statement.all(...values);
  }

  /** The first column of the first row. A NULL reads as undefined. */
  value<Value>(sql: string, ...values: unknown[]): Value | undefined {
    const statement = this.sql<Value | null>(sql).pluck();
    return statement.get(...values) ?? undefined;
  }

  /** The first column of every row. */
  column<Value>(sql: string, ...values: unknown[]): Value[] {
    const statement = this.sql<Value>(sql).pluck();
    return statement.all(...values);
  }
}

/** The named queries about one subject. */
export abstract class Table {
  constructor(protected readonly db: Connection) {}
}

/** Parses a column or setting that holds JSON, or nothing. */
export function fromJson<T>(json: string | null | undefined): T | undefined {
  return JSON.parse(json ?? "null") ?? undefined;
}

/** SQLite has NULL where the farm's types leave a field out. */
function withoutNulls<Row>(row: Row): Row {
  for (const key in row) if (row[key] === null) delete row[key];
  return row;
}

/** Matches prefixes as ranges, which an index can serve and in which no character is special. */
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

/** As `prefixCondition`, for the patterns of a filter. Only a prefix can use an index. */
export function patternCondition(
  column: string,
  patterns: string[],
): [sql: string, values: string[]] {
  const parts = patterns.flatMap((pattern) => partOf(pattern) ?? []);
  const prefixes = patterns.filter((pattern) => partOf(pattern) === undefined);
  const [ofPrefixes, values] = prefixCondition(column, prefixes);
  if (parts.length === 0) return [ofPrefixes, values];
  const ofParts = parts.map(() => `instr(lower(${column}), ?) > 0`);
  const either = prefixes.length > 0 ? [ofPrefixes, ...ofParts] : ofParts;
  return [`(${either.join(" OR ")})`, [...values, ...parts]];
}
