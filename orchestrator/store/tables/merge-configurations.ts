// Joins the histories of two names for one configuration.

import type { Connection } from "../../../shared/sqlite/connection.ts";
import { tablesByConfiguration } from "./rewind.ts";

/** Each case keeps the history that has the later record. The other one's changes stay, as ended. */
export function mergeConfigurations(
  db: Connection,
  ids: { from: number; to: number },
  names: { from: string; to: string },
): void {
  const run = (sql: string, values: object = ids) => db.run(sql, values);
  const outdated = `SELECT own.configuration, own.test FROM statuses own
    JOIN statuses other ON other.test = own.test AND other.configuration = iif(own.configuration = @to, @from, @to)
    WHERE own.configuration IN (@from, @to) AND (own.seen < other.seen OR (own.seen = other.seen AND own.configuration = @from))`;
  run(
    `UPDATE transitions SET active = 0, dropped = 1 WHERE (configuration, test) IN (${outdated})`,
  );
  run(`DELETE FROM statuses WHERE (configuration, test) IN (${outdated})`);
  run(`UPDATE coverage SET number = other.number FROM coverage other
       WHERE coverage.configuration = @to AND other.configuration = @from AND other.suite = coverage.suite AND other.number > coverage.number`);
  for (const table of tablesByConfiguration) {
    run(`UPDATE OR IGNORE ${table} SET configuration = @to WHERE configuration = @from`);
    run(`DELETE FROM ${table} WHERE configuration = @from`);
  }
  run("DELETE FROM configurations WHERE id = @from");
  run(
    "UPDATE OR IGNORE flakes SET configuration = @to, flake = json_set(flake, '$.configuration', @to) WHERE configuration = @from",
    names,
  );
  run("DELETE FROM flakes WHERE configuration = @from", names);
  for (const table of ["usual_times", "slowdowns", "review_slowdowns"]) {
    run(`UPDATE OR IGNORE ${table} SET configuration = @to WHERE configuration = @from`, names);
    run(`DELETE FROM ${table} WHERE configuration = @from`, names);
  }
  run("UPDATE review_approvals SET configuration = @to WHERE configuration = @from", names);
}
