// The configurations that have a history. One that is recorded on several branches has a history on each.

import { patternCondition } from "../../../shared/sqlite/connection.ts";
import { mainBranch } from "./commit-table.ts";
import { NameTable } from "./name-table.ts";
import { rewindConfiguration, tablesByConfiguration } from "./rewind.ts";

/** The name that history keeps a configuration under. Neither part can hold a space. */
export function historyName(configuration: string, branch: string): string {
  return branch ? `${configuration} on ${branch}` : configuration;
}

/** SQL for the configuration's own name, in a query that calls this table `k`. */
export const nameWithoutBranch =
  "iif(k.branch = '', k.name, substr(k.name, 1, instr(k.name, ' ') - 1))";

/** SQL that leaves out the copies that other branches have of a transition of the change `c`. */
export const onChangesBranch =
  "(SELECT branch FROM configurations WHERE id = configuration) = c.branch";

export class ConfigurationTable extends NameTable {
  override names(): string[] {
    return this.matching([]).map(({ name }) => name);
  }

  /** The branch's configurations that match one of the patterns, or all without any, sorted by name. */
  matching(patterns: string[], branch = mainBranch): { id: number; name: string }[] {
    const [condition, values] = patternCondition(nameWithoutBranch, patterns);
    const sql = `SELECT id, ${nameWithoutBranch} AS name FROM configurations k WHERE branch = ? AND ${condition} ORDER BY name`;
    return this.db.all(sql, branch, values);
  }

  /** Starts a configuration's history on a branch, as a copy of main's up to the fork. */
  startOnBranch(configuration: string, branch: string, fork: number): void {
    const { db } = this;
    const name = historyName(configuration, branch);
    db.write(() => {
      if (this.find(name) !== undefined) return;
      const copy = db.insert("INSERT INTO configurations VALUES (NULL, ?, ?)", name, branch);
      for (const table of tablesByConfiguration) {
        const columns = db.column(
          "SELECT name FROM pragma_table_info(?) WHERE name NOT IN ('id', 'configuration')",
          table,
        );
        const insert = `INSERT INTO ${table} (configuration, ${columns}) SELECT ?, ${columns} FROM ${table}
          WHERE configuration = ? ${table === "transitions" ? "ORDER BY id" : ""}`;
        db.run(insert, copy, this.find(configuration));
      }
      rewindConfiguration(db, { configuration: copy, commit: fork });
      db.run("DELETE FROM transitions WHERE configuration = ? AND dropped", copy);
    });
  }
}
