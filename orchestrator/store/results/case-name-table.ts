// The one list of cases that the blocks of every run and configuration refer to.

import type { Connection } from "../../../shared/sqlite/connection.ts";
import type { Placed } from "./placed.ts";
import { RememberedIds } from "./remembered-ids.ts";

export interface CaseName {
  id: number;
  name: string;
  path: string;
  fileDigest: string;
}

const mostRemembered = 200_000;

export class CaseNameTable {
  private readonly byName: RememberedIds<CaseName>;
  private readonly byId = new Map<number, CaseName>();

  constructor(private readonly db: Connection) {
    this.byName = new RememberedIds(db, mostRemembered);
    db.onRollback(() => this.byId.clear());
  }

  /** Adds those that are new. Call it inside a transaction. */
  idsOf(placed: Placed[]): number[] {
    const { sql } = this.db;
    const today = this.byName.today();
    const find = sql<[number, number]>(
      "SELECT id, used FROM case_names WHERE name = ? AND path = ? AND file_digest = ?",
    ).raw();
    const insert = sql("INSERT INTO case_names VALUES (NULL, ?, ?, ?, ?)");
    const stamp = sql("UPDATE case_names SET used = ? WHERE id = ?");
    return placed.map(({ result: { name }, path = "", fileDigest = "" }) => {
      const known = this.byName.get(name);
      if (known?.path === path && known.fileDigest === fileDigest) return known.id;
      const [id, used] = find.get(name, path, fileDigest) ?? [
        Number(insert.run(name, path, fileDigest, today).lastInsertRowid),
        today,
      ];
      if (used < today) stamp.run(today, id);
      this.byName.set(name, { id, name, path, fileDigest });
      return id;
    });
  }

  at(id: number): CaseName {
    const known = this.byId.get(id);
    if (known) return known;
    const [name, path, fileDigest] = this.db
      .sql("SELECT name, path, file_digest FROM case_names WHERE id = ?")
      .raw()
      .get(id) as [string, string, string];
    if (this.byId.size > mostRemembered) this.byId.clear();
    const found = { id, name, path, fileDigest };
    this.byId.set(id, found);
    return found;
  }

  /** Undefined if neither is given, which rules nothing out. */
  matching({ name, search }: { name?: string; search?: string }): Set<number> | undefined {
    if (name === undefined && !search) return undefined;
    const condition = name === undefined ? "instr(name, ?)" : "name = ?";
    const ids = this.db.sql<number>(`SELECT id FROM case_names WHERE ${condition}`).pluck();
    return new Set(ids.all(name ?? search));
  }
}
