// The one list of cases that the blocks of every run and configuration refer to.

import type { Connection } from "../../../shared/sqlite/connection.ts";
import { RememberedIds } from "./remembered-ids.ts";
import type { StoredResult } from "./stored-result.ts";

interface CaseName {
  id: number;
  name: string;
  path: string;
  fileDigest: string;
}

const maxRemembered = 200_000;

export class CaseNameTable {
  private readonly byName: RememberedIds<CaseName>;
  private readonly byId = new Map<number, CaseName>();

  constructor(private readonly db: Connection) {
    this.byName = new RememberedIds(db, maxRemembered);
    db.onRollback(() => this.byId.clear());
  }

  /** Adds the names that are new. The caller must hold a transaction. */
  idsOf(stored: StoredResult[]): number[] {
    const { sql } = this.db;
    const today = this.byName.today();
    const find = sql<[number, number]>(
      "SELECT id, used FROM case_names WHERE name = ? AND path = ? AND file_digest = ?",
    ).raw();
    const insert = sql("INSERT INTO case_names VALUES (NULL, ?, ?, ?, ?)");
    const stamp = sql("UPDATE case_names SET used = ? WHERE id = ?");
    return stored.map(({ result: { name }, path = "", fileDigest = "" }) => {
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
    const sql = "SELECT id, name, path, file_digest AS fileDigest FROM case_names WHERE id = ?";
    const found = this.db.get(sql, id) as CaseName;
    if (this.byId.size > maxRemembered) this.byId.clear();
    this.byId.set(id, found);
    return found;
  }

  /** Without a name or a search, the answer is undefined, which rules nothing out. */
  matching({ name, search }: { name?: string; search?: string }): Set<number> | undefined {
    if (name === undefined && !search) return undefined;
    const condition = name === undefined ? "instr(lower(name), lower(?))" : "name = ?";
    return new Set(this.db.column(`SELECT id FROM case_names WHERE ${condition}`, name ?? search));
  }
}
