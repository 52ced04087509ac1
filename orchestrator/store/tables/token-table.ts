// Tokens and web sessions, each known only by its hash.

import type { Caller, Role } from "../../../shared/access/roles.ts";
import type { TokenInfo } from "../../../shared/api/calls.ts";
import { Table } from "../../../shared/sqlite/connection.ts";

export class TokenTable extends Table {
  put(name: string, tokenHash: string, roles: Role[]): void {
    const row = [name, tokenHash, roles.join(), Date.now()];
    this.db.run("INSERT OR REPLACE INTO tokens VALUES (?, ?, ?, ?)", row);
  }

  /** Returns whether there was such a token. */
  remove(name: string): boolean {
    return this.db.run("DELETE FROM tokens WHERE name = ?", name);
  }

  all(): TokenInfo[] {
    const sql = "SELECT name, roles, created_at FROM tokens ORDER BY name";
    const rows = this.db.arrays<[string, string, number]>(sql);
    return rows.map(([name, roles, createdAt]) => ({ name, roles: roles.split(","), createdAt }));
  }

  holderOf(tokenHash: string): Caller | undefined {
    const sql = "SELECT name, roles FROM tokens WHERE hash = ?";
    const row = this.db.get<{ name: string; roles: string }>(sql, tokenHash);
    return row && { name: row.name, roles: row.roles.split(",") as Role[] };
  }

  /** Also removes the sessions that have expired. */
  addSession(sessionHash: string, tokenHash: string, expiresAt: number): void {
    this.db.run("DELETE FROM sessions WHERE expires_at < ?", Date.now());
    this.db.run("INSERT INTO sessions VALUES (?, ?, ?)", sessionHash, tokenHash, expiresAt);
  }

  /** A session ends when its token is revoked. */
  holderOfSession(sessionHash: string): Caller | undefined {
    const sql = "SELECT token FROM sessions WHERE hash = ? AND expires_at > ?";
    return this.holderOf(this.db.value(sql, sessionHash, Date.now()) ?? "");
  }

  removeSession(sessionHash: string): void {
    this.db.run("DELETE FROM sessions WHERE hash = ?", sessionHash);
  }
}
