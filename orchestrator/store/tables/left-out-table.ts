// The cases that did not run in each configuration's latest record. History has no status for a case
// that never ran, and needs this to tell an old one from a new one.

import { deflateRawSync, inflateRawSync } from "node:zlib";
import { groupBy } from "../../../shared/collections/groups.ts";
import { Table } from "../../../shared/sqlite/connection.ts";

export interface LeftOutRecord {
  commit: string;
  /** Maps each case to the commit that first left it out, or to "" if that was before the first record. */
  since: Map<string, string>;
}

export class LeftOutTable extends Table {
  get(configuration: string): LeftOutRecord | undefined {
    const sql = "SELECT commit_hash, cases FROM left_out WHERE configuration = ?";
    const [commit, cases] = this.db.arrays<[string, Buffer]>(sql, configuration)[0] ?? [];
    if (commit === undefined || !cases) return undefined;
    const groups: [string, string[]][] = JSON.parse(inflateRawSync(cases).toString());
    const entries = groups.flatMap(([hash, names]) => names.map((name) => [name, hash] as const));
    return { commit, since: new Map(entries) };
  }

  put(configuration: string, { commit, since }: LeftOutRecord): void {
    const groups = [...groupBy(since.keys(), (name) => since.get(name))];
    const cases = deflateRawSync(JSON.stringify(groups), { level: 1 });
    this.db.run("INSERT OR REPLACE INTO left_out VALUES (?, ?, ?)", configuration, commit, cases);
  }
}
