// Tokens and web sessions, each known only by its hash.

import type { Caller, Role } from "../../../shared/access/roles.ts";
import type { TokenInfo } from "../../../shared/api/calls.ts";
import type { Connection } from "../../../shared/sqlite/connection.ts";

export class TokenTable {
  constructor(private readonly db: Connection) {}

  put(name: string, tokenHash: string, roles: Role[]): void {
    this.db
      .sql("INSERT OR REPLACE INTO tokens VALUES (?, ?, ?, ?)")
      .run(name, tokenHash, roles.join(), Date.now());
  }

  /** Returns whether there was one. */
  remove(name: string): boolean {
    return this.db.sql("DELETE FROM tokens WHERE name = ?").run(name).changes > 0;
  }

  all(): TokenInfo[] {
    const rows = this.db.sql<{ name: string; roles: string; createdAt: number }>(
      "SELECT name, roles, created_at AS createdAt FROM tokens ORDER BY name",
    );
    return rows.all().map((row) => ({ ...row, roles: row.roles.split(",") }));
  }

  holderOf(tokenHash: string): Caller | undefined {
    const row = this.db
      .sql<{ name: string; roles: string }>("SELECT name, roles FROM tokens WHERE hash = ?")
      .get(tokenHash);
    return row && { name: row.name, roles: row.roles.split(",") as Role[] };
  }

  /** Also removes those that have expired. */
  addSession(sessionHash: string, tokenHash: string, expiresAt: number): void {
    this.db.sql("DELETE FROM sessions WHERE expires_at < ?").run(Date.now());
    this.db.sql("INSERT INTO sessions VALUES (?, ?, ?)").run(sessionHash, tokenHash, expiresAt);
  }

  /** A session ends when its token is revoked. */
  holderOfSession(sessionHash: string): Caller | undefined {
    const token = this.db.sql<string>(
      "SELECT token FROM sessions WHERE hash = ? AND expires_at > ?",
    );
    return this.holderOf(token.pluck().get(sessionHash, Date.now()) ?? "");
  }

  removeSession(sessionHash: string): void {
    this.db.sql("DELETE FROM sessions WHERE hash = ?").run(sessionHash);
  }
}
