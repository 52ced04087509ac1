// The configurations that have a history. One that is recorded on several branches has a history on each.

import type { Connection } from "../../../shared/sqlite/connection.ts";
import { prefixCondition } from "../../../shared/sqlite/connection.ts";
import { mainBranch } from "./commit-table.ts";
import { NameTable } from "./name-table.ts";
import { rewindConfiguration, tablesByConfiguration } from "./rewind.ts";

/** The name that history keeps a configuration under. Neither part can hold a space. */
export function historyName(configuration: string, branch: string): string {
  return branch ? `${configuration} on ${branch}` : configuration;
}

/** SQL for the configuration's own name, in a query that calls this table `k`. */
export const ownName = "iif(k.branch = '', k.name, substr(k.name, 1, instr(k.name, ' ') - 1))";

/** SQL that leaves out the copies that other branches have of a transition of the change `c`. */
export const onChangesBranch =
  "(SELECT branch FROM configurations WHERE id = configuration) = c.branch";

export class ConfigurationTable extends NameTable {
  constructor(db: Connection) {
    super(db, "configurations");
  }

  override names(): string[] {
    return this.startingWith([]).map(({ name }) => name);
  }

  /** In order. Without prefixes, all of the branch's. */
  startingWith(prefixes: string[], branch = mainBranch): { id: number; name: string }[] {
    const [condition, values] = prefixCondition("name", prefixes);
    return this.db
      .sql<{ id: number; name: string }>(
        `SELECT id, ${ownName} AS name FROM configurations k WHERE branch = ? AND ${condition} ORDER BY name`,
      )
      .all(branch, ...values);
  }

  /** Starts a configuration's history on a branch, as a copy of main's up to the fork. */
  startOnBranch(configuration: string, branch: string, fork: number): void {
    const { sql } = this.db;
    const name = historyName(configuration, branch);
    this.db.write(() => {
      if (this.find(name) !== undefined) return;
      const to = Number(
        sql("INSERT INTO configurations VALUES (NULL, ?, ?)").run(name, branch).lastInsertRowid,
      );
      for (const table of tablesByConfiguration) {
        const columns = sql<string>(
          "SELECT name FROM pragma_table_info(?) WHERE name NOT IN ('id', 'configuration')",
        )
          .pluck()
          .all(table);
        sql(
          `INSERT INTO ${table} (configuration, ${columns}) SELECT ?, ${columns} FROM ${table}
           WHERE configuration = ? ${table === "transitions" ? "ORDER BY id" : ""}`,
        ).run(to, this.find(configuration));
      }
      rewindConfiguration(this.db, { configuration: to, commit: fork });
      sql("DELETE FROM transitions WHERE configuration = ? AND dropped").run(to);
    });
  }
}
